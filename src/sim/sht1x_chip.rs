//! An SHT1x that sees nothing but the levels on its two pins.

use core::cell::RefCell;
use core::convert::Infallible;
use std::rc::Rc;

use embedded_hal::digital::{ErrorType, InputPin, OutputPin};

use super::world::{Condition, World, sensirion_crc};

const START_UP: u64 = 11_000;
/// The last five edges of the start sequence, as the levels (SCK, DATA) after each, newest lowest.
const START: u16 = 0b11_10_00_10_11;

/// The clock pin and the data pin of an SHT1x in `world`, whose supply is 3.3 V.
///
/// It knows the two measurements at full resolution, which take the datasheet's longest times,
/// the soft reset and the link reset.
pub fn sht1x_pins(world: Rc<World>) -> (Sht1xPin, Sht1xPin) {
    let chip = Chip {
        world,
        clock: false,
        data: true,
        history: 0,
        phase: Phase::Idle,
        plugged_at: 0,
        deaf_until: 0,
    };
    let chip = Rc::new(RefCell::new(chip));
    (Sht1xPin { chip: chip.clone(), is_clock: true }, Sht1xPin { chip, is_clock: false })
}

/// One of the MCU's two pins to a simulated SHT1x. The data pin is open drain.
#[derive(Debug)]
pub struct Sht1xPin {
    chip: Rc<RefCell<Chip>>,
    is_clock: bool,
}

#[derive(Clone, Copy, Debug)]
enum Phase {
    Idle,
    /// The bits so far, behind a leading one.
    Command(u16),
    Acknowledging(u8),
    /// It shows a reply's bit `place`, counted with the master's acknowledges, from `ready_at` on.
    Replying {
        bytes: [u8; 3],
        place: usize,
        ready_at: u64,
    },
}

#[derive(Debug)]
struct Chip {
    world: Rc<World>,
    /// What the MCU drives.
    clock: bool,
    data: bool,
    history: u16,
    phase: Phase,
    plugged_at: u64,
    deaf_until: u64,
}

impl Chip {
    /// The level on the data line.
    fn line(&mut self) -> bool {
        if !self.world.is_up(START_UP) || self.plugged_at != self.world.plugged_at() {
            self.plugged_at = self.world.plugged_at();
            self.phase = Phase::Idle;
        }
        let is_pulling = match self.phase {
            _ if self.world.condition() == Condition::StuckLow => true,
            Phase::Acknowledging(_) => true,
            Phase::Replying { bytes, place, ready_at } if self.world.age() >= ready_at && place % 9 < 8 => {
                bytes[place / 9] << (place % 9) & 0x80 == 0
            }
            _ => false,
        };
        self.data && !is_pulling
    }

    fn drive(&mut self, clock: bool, data: bool) {
        if (clock, data) == (self.clock, self.data) {
            return;
        }
        let has_fallen = self.clock && !clock;
        let level = self.line();
        (self.clock, self.data) = (clock, data);
        if !self.world.is_up(START_UP) || self.world.age() < self.deaf_until {
            return;
        }
        let has_started = self.history & 0x3FF == START && has_fallen;
        self.history = self.history << 2 | u16::from(clock) << 1 | u16::from(self.line());
        if has_started {
            self.phase = Phase::Command(1);
        } else if has_fallen {
            self.phase = self.after_pulse(level);
        }
    }

    fn after_pulse(&mut self, level: bool) -> Phase {
        match self.phase {
            Phase::Command(bits) => match bits << 1 | u16::from(level) {
                bits @ ..0x100 => Phase::Command(bits),
                bits @ (0x103 | 0x105 | 0x11E) => Phase::Acknowledging(bits as u8),
                _ => Phase::Idle,
            },
            Phase::Acknowledging(0x1E) => {
                self.deaf_until = self.world.age() + START_UP;
                Phase::Idle
            }
            Phase::Acknowledging(command) => self.convert(command),
            // A pulse before the result, or no acknowledge, ends the transfer.
            Phase::Replying { bytes, place, ready_at }
                if self.world.age() >= ready_at && place < 26 && !(place % 9 == 8 && level) =>
            {
                Phase::Replying { bytes, place: place + 1, ready_at }
            }
            Phase::Idle | Phase::Replying { .. } => Phase::Idle,
        }
    }

    #[expect(clippy::float_arithmetic, reason = "the datasheet's formula, apart from the driver's")]
    fn convert(&self, command: u8) -> Phase {
        let air = self.world.air();
        let (raw, micros) = if command == 0x03 {
            ((air.temperature.hundredths() + 3_966).clamp(0, 0x3FFF) as u16, 320_000)
        } else {
            let (t, rh) = (
                f64::from(air.temperature.hundredths()) / 100.0,
                f64::from(air.humidity.hundredths()) / 100.0,
            );
            let miss =
                |s: f64| -2.0468 + 0.0367 * s - 1.5955e-6 * s * s + (t - 25.0) * (0.01 + 0.00008 * s) - rh;
            ((0..0x0FFF).find(|&raw| miss(f64::from(raw) + 0.5) > 0.0).unwrap_or(0x0FFF), 80_000)
        };
        let [high, low] = raw.to_be_bytes();
        let crc = sensirion_crc(0, &[command, high, low]).reverse_bits();
        let condition = self.world.condition();
        let low = if condition == Condition::Corrupt { low ^ 0x10 } else { low };
        let ready_at = if condition == Condition::Hung { u64::MAX } else { self.world.age() + micros };
        Phase::Replying { bytes: [high, low, crc], place: 0, ready_at }
    }
}

impl Sht1xPin {
    fn set(&self, level: bool) -> Result<(), Infallible> {
        let mut chip = self.chip.borrow_mut();
        let (clock, data) = if self.is_clock { (level, chip.data) } else { (chip.clock, level) };
        chip.drive(clock, data);
        Ok(())
    }
}

impl ErrorType for Sht1xPin {
    type Error = Infallible;
}

impl OutputPin for Sht1xPin {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.set(false)
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        self.set(true)
    }
}

impl InputPin for Sht1xPin {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        let mut chip = self.chip.borrow_mut();
        Ok(if self.is_clock { chip.clock } else { chip.line() })
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        self.is_high().map(|is_high| !is_high)
    }
}
