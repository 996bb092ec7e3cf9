//! A unit with a profile: the library's `Device` and real drivers, with simulated parts around them.

use std::collections::VecDeque;
use std::rc::Rc;

use hygrobus::board::{ANALOG_FULL_SCALE, Analog, Button, Jumpers, Led, Switches};
use hygrobus::map::Field;
use hygrobus::map::loaded::Values;
use hygrobus::measurement::{Measurement, Reading};
use hygrobus::profile::Profile;
use hygrobus::sensor::HumiditySensor;
use hygrobus::settings::Store;
use hygrobus::sim::{Pin, Pwm, World};
use hygrobus::tcp::Connection;
use hygrobus::{Device, Duration, Error, Functions, Instant, NoPin, Settings};

use crate::catalog::{SensorName, VariedProfile};
use crate::flash::UnitFlash;
use crate::order::{self, PartOrder, Quantity};
use crate::uart::Uart;
use crate::vary::Variation;

/// The button's time up between two queued presses.
const BETWEEN_PRESSES: Duration = Duration::from_millis(100);
const MAX_PRESSES: usize = 1000;
/// A device asks for a poll this often, to scan its inputs.
const SCAN_INTERVAL: Duration = Duration::from_millis(20);
/// The loop time of an idle unit, in microseconds. The library is made for loops of up to 50 ms.
const IDLE_LOOP_TIME: u32 = 50_000;

type Parts = (Switches<Pin, 7>, Jumpers<Pin>, Button<Pin>, Led<Pin>, Analog<Pwm>);
type AnyDevice = Device<
    &'static mut dyn HumiditySensor,
    Uart,
    NoPin,
    &'static mut dyn Profile,
    &'static mut dyn Store,
    Parts,
>;

/// What the command line gives each transmitter.
#[derive(Clone, Copy)]
pub struct Surroundings {
    pub air: Measurement,
    pub sensor: Option<SensorName>,
}

pub struct Transmitter {
    pub device: AnyDevice,
    hardware: Hardware,
    /// The button's levels to come, each with how long it lasts.
    presses: VecDeque<(bool, Duration)>,
    /// When the present level began, and how long it lasts.
    press: Option<(Instant, Duration)>,
    variations: Vec<(Quantity, Variation)>,
    /// The first sample is in, good or bad.
    pub has_measured: bool,
}

/// What lasts through a restart.
struct Hardware {
    profile: VariedProfile,
    sensor: SensorName,
    world: Rc<World>,
    switches: [Pin; 7],
    jumpers: [Pin; 3],
    button: Pin,
    led: Pin,
    analog: Pwm,
}

impl Hardware {
    /// A device takes no box, so the few hundred bytes of its sensor and profile are never freed.
    fn power_up(&self, factory: Settings, flash: &UnitFlash, uart: Uart) -> Result<AnyDevice, String> {
        let board = (
            Switches(self.switches.clone()),
            Jumpers(self.jumpers.clone()),
            Button(self.button.clone()),
            Led(self.led.clone()),
            Analog(self.analog.clone()),
        );
        let sensor = self.sensor.build(self.world.clone(), self.profile.name.uses_heater());
        Ok(Device::new(Box::leak(sensor), uart, NoPin)
            .with_profile(Box::leak(self.profile.build().0))
            .with_store(flash.open()?)
            .with_board(board)
            .with_factory_settings(factory))
    }
}

impl Transmitter {
    pub fn new(
        profile: VariedProfile,
        factory: Settings,
        surroundings: Surroundings,
        flash: &UnitFlash,
        uart: Uart,
    ) -> Result<Self, String> {
        let open = |_| Pin::new(true);
        let hardware = Hardware {
            profile,
            sensor: surroundings.sensor.unwrap_or(profile.name.own_sensor()),
            world: Rc::new(World::new(surroundings.air)),
            switches: std::array::from_fn(open),
            jumpers: std::array::from_fn(open),
            button: Pin::new(true),
            led: Pin::new(false),
            analog: Pwm::new(ANALOG_FULL_SCALE),
        };
        let device = hardware.power_up(factory, flash, uart)?;
        Ok(Self {
            device,
            hardware,
            presses: VecDeque::new(),
            press: None,
            variations: Vec::new(),
            has_measured: false,
        })
    }

    pub fn restart(&mut self, factory: Settings, flash: &UnitFlash, uart: Uart) -> Result<(), String> {
        (self.device, self.has_measured) = (self.hardware.power_up(factory, flash, uart)?, false);
        Ok(())
    }

    pub fn poll(&mut self, now: Instant) -> Result<(), Error> {
        let Hardware { world, button, .. } = &self.hardware;
        if self.press.is_none_or(|(since, length)| now.since(since) >= length) {
            self.press = self.presses.pop_front().map(|(level, length)| {
                button.set_level(level);
                (now, length)
            });
        }
        for (quantity, variation) in &self.variations {
            world.set_air(
                changed(world.air(), *quantity, &variation.value().to_string()).unwrap_or(world.air()),
            );
        }
        world.set_time(now);
        let result = self.device.poll(now);
        self.has_measured |=
            self.device.reading().measurement().is_some() || matches!(result, Err(Error::Sensor(_)));
        result
    }

    /// The time to the next poll. Scans take most of an idle bus's CPU time, so a unit is polled less
    /// often while it only waits for the next scan and nobody presses its button.
    pub fn poll_delay(&self, now: Instant) -> Duration {
        let delay = self.device.poll_delay(now);
        let is_idle = delay >= SCAN_INTERVAL && self.has_measured && self.press.is_none();
        if is_idle { until_idle_turn(now, delay) } else { delay }
    }

    pub fn set_air(&mut self, quantity: Quantity, value: &str) -> Result<(), &'static str> {
        self.hardware.world.set_air(changed(self.hardware.world.air(), quantity, value)?);
        self.variations.retain(|(other, _)| *other != quantity);
        Ok(())
    }

    pub fn vary_air(&mut self, quantity: Quantity, variation: Variation) -> Result<(), String> {
        changed(self.hardware.world.air(), quantity, &variation.ends[1].to_string())?;
        self.set_air(quantity, &variation.ends[0].to_string())?;
        self.variations.push((quantity, variation));
        Ok(())
    }

    pub fn get(&mut self, field: Field) -> Result<Values, String> {
        let counters = *self.device.counters();
        Values::read_from(self.device.profile_mut(), &counters, field)
            .map_err(|it| format!("it cannot be read now: {it}"))
    }

    /// It goes as a master's write, since only so the profile checks and saves it. No profile has a coil.
    pub fn set(&mut self, values: &Values, functions: Functions) -> Result<(), String> {
        if !values.field.is_writable {
            return Err(
                "in a profile, set takes temperature, humidity, or a field that a master can write".into()
            );
        }
        let words: Vec<u8> = values.to_wire().into_iter().flat_map(u16::to_be_bytes).collect();
        let (start, len) = (values.field.address.to_be_bytes(), words.len() as u8);
        let request = match functions.contains(Functions::WRITE_REGISTERS) {
            true => [&[16], &start[..], &[0, len / 2, len], &words].concat(),
            false => [&[6], &start[..], &words].concat(),
        };
        let (mut connection, header) = (Connection::new(), [0, 0, 0, 0, 0, 1 + request.len() as u8, 0]);
        connection
            .receive(&[&header[..], &request].concat(), &mut self.device)
            .map_err(|error| error.to_string())?;
        match connection.to_write() {
            Some([_, _, _, _, _, _, _, ..0x80, ..]) => Ok(()),
            Some([.., code]) => Err(format!("the unit refuses it with exception {code:02X}")),
            _ => Err("the unit does not answer".into()),
        }
    }

    pub fn has_part(&self, order: PartOrder) -> bool {
        !matches!(order, PartOrder::Switches(_) | PartOrder::Jumpers(_))
            || self.hardware.profile.name.has_switches()
    }

    pub fn obey(&mut self, order: PartOrder) -> Result<(), &'static str> {
        let Hardware { world, switches, jumpers, .. } = &self.hardware;
        match order {
            PartOrder::Sensor(condition) => world.set_condition(condition),
            _ if !self.has_part(order) => return Err("only hcrh-sht21 has switches and jumpers"),
            PartOrder::Switches(code) => set_code(switches, code),
            PartOrder::Jumpers(code) => set_code(jumpers, code),
            PartOrder::Press(_) if self.presses.len() >= 2 * MAX_PRESSES => {
                return Err("1000 presses are waiting already");
            }
            PartOrder::Press(length) => self.presses.extend([(false, length), (true, BETWEEN_PRESSES)]),
        }
        Ok(())
    }

    /// The `name=value` pairs of its readings, of its outputs, and of its heater.
    pub fn status(&self) -> [String; 3] {
        let or_none =
            |value: Option<i16>| value.map_or("none".into(), |it| format!("{:.2}", f64::from(it) / 100.0));
        let on_or_off = |is_on| if is_on { "on" } else { "off" };
        let (reading, Hardware { world, led, analog, .. }) = (self.device.reading(), &self.hardware);
        let sensor = match reading {
            Reading::Valid(_) => "ok",
            Reading::NoSensor => "absent",
            Reading::Heating => "heating",
            _ => "error",
        };
        let air = reading.measurement();
        let temperature = or_none(air.map(|air| air.temperature.hundredths()));
        let humidity = or_none(air.map(|air| air.humidity.hundredths() as i16));
        let dew_point = or_none(air.and_then(|air| Some(air.dew_point()?.hundredths())));
        let volts = 10.0 * f64::from(analog.duty()) / f64::from(ANALOG_FULL_SCALE);
        [
            format!("sensor={sensor} temperature={temperature} humidity={humidity} dew_point={dew_point}"),
            format!("led={} analog_volts={volts:.2}", on_or_off(led.level())),
            format!("heater={}", on_or_off(world.is_heater_on())),
        ]
    }
}

/// Stretches `delay` up to a multiple of the loop time, so that the simulator wakes once for all idle units.
fn until_idle_turn(now: Instant, delay: Duration) -> Duration {
    let past_a_turn = (now + delay).as_micros() % IDLE_LOOP_TIME;
    delay + Duration::from_micros((IDLE_LOOP_TIME - past_a_turn) % IDLE_LOOP_TIME)
}

fn changed(air: Measurement, quantity: Quantity, value: &str) -> Result<Measurement, &'static str> {
    Ok(match quantity {
        Quantity::Temperature => Measurement::new(order::temperature(value)?, air.humidity),
        Quantity::Humidity => Measurement::new(air.temperature, order::humidity(value)?),
    })
}

/// A switch that is on pulls its pin low.
fn set_code(pins: &[Pin], code: u8) {
    for (bit, pin) in pins.iter().enumerate() {
        pin.set_level(code >> bit & 1 == 0);
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;
    use hygrobus::Line;

    use super::*;
    use crate::args::Args;
    use crate::bus::Bus;
    use crate::order::Order;

    /// How often the simulator wakes in the next ten seconds.
    fn count_wakes(bus: &mut Bus, now: &mut Instant) -> usize {
        let start = *now;
        let wake = || (now.since(start) < Duration::from_secs(10)).then(|| *now = *now + bus.poll(*now));
        std::iter::from_fn(wake).count()
    }

    #[test]
    fn idle_units_share_their_turns_even_after_each_was_woken_at_another_time() {
        let args = Args::parse_from(["hygrobus-sim", "--unit=1-40"]).with_plans().unwrap();
        let mut bus = Bus::new(&args, Uart { line: Line::DEFAULT, has_parity: true }).unwrap();
        let mut now = Instant::default();
        for unit in 1..=40 {
            bus.obey(Some(unit..=unit), &Order::Part(PartOrder::Jumpers(0))).unwrap();
            let rest = bus.poll(now);
            now = now + rest.min(Duration::from_micros(37_003));
        }
        count_wakes(&mut bus, &mut now);
        // A scan every 20 ms would take 500 by itself.
        let wakes = count_wakes(&mut bus, &mut now);
        assert!(wakes < 500, "{wakes}");

        bus.obey(None, &Order::Part(PartOrder::Press(Duration::from_secs(20)))).unwrap();
        let wakes = count_wakes(&mut bus, &mut now);
        assert!(wakes >= 500, "{wakes}");
    }
}
