//! `i2c::free_bus` and `i2c::BitBang`, as a logic analyser would see them.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::convert::Infallible;

use embedded_hal::digital::{ErrorType, InputPin, OutputPin};
use embedded_hal::i2c::{ErrorKind, I2c, NoAcknowledgeSource};
use hygrobus::i2c::{BitBang, Stuck, free_bus};

#[derive(Default)]
struct Lines {
    /// SCL and SDA, as far as the master pulls them low.
    is_pulled: [bool; 2],
    is_clock_stuck: bool,
    /// What the chip does with SDA, now and after each falling edge of SCL: `0` pulls it low.
    chip: VecDeque<char>,
    /// `S` for a START, `P` for a STOP, and the level of SDA at each rising edge of SCL.
    trace: String,
}

impl Lines {
    fn with_chip(levels: &str) -> RefCell<Self> {
        RefCell::new(Self { chip: levels.chars().filter(|&level| level != ' ').collect(), ..Self::default() })
    }

    fn levels(&self) -> [bool; 2] {
        [!self.is_pulled[0] && !self.is_clock_stuck, !self.is_pulled[1] && self.chip.front() != Some(&'0')]
    }
}

struct Pin<'a>(&'a RefCell<Lines>, usize);

impl Pin<'_> {
    fn pull(&mut self, is_pulled: bool) -> Result<(), Infallible> {
        let lines = &mut *self.0.borrow_mut();
        let before = lines.levels();
        lines.is_pulled[self.1] = is_pulled;
        match (before, lines.levels()) {
            ([true, _], [false, _]) => _ = lines.chip.pop_front(),
            ([false, _], [true, data]) => lines.trace.push(if data { '1' } else { '0' }),
            ([true, was], [true, data]) if was != data => lines.trace.push(if data { 'P' } else { 'S' }),
            _ => {}
        }
        Ok(())
    }
}

impl ErrorType for Pin<'_> {
    type Error = Infallible;
}

impl OutputPin for Pin<'_> {
    fn set_low(&mut self) -> Result<(), Infallible> {
        self.pull(true)
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        self.pull(false)
    }
}

impl InputPin for Pin<'_> {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        Ok(self.0.borrow().levels()[self.1])
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        self.is_high().map(|is_high| !is_high)
    }
}

#[test]
fn a_chip_that_holds_sda_gets_up_to_nine_clocks_and_a_stop() {
    for held in 0..=10 {
        let lines = Lines::with_chip(&"0".repeat(held));
        let outcome = free_bus(Pin(&lines, 0), Pin(&lines, 1), || {});
        let expected = match held {
            0 => (Ok(()), String::new()),
            1..=9 => (Ok(()), "0".repeat(held) + "P"),
            _ => (Err(Stuck::Data), "0".repeat(9)),
        };
        assert_eq!((outcome, lines.borrow().trace.clone()), expected);
        assert_eq!(lines.borrow().is_pulled, [false; 2]);
    }
    let lines = RefCell::new(Lines { is_clock_stuck: true, ..Lines::default() });
    assert_eq!(free_bus(Pin(&lines, 0), Pin(&lines, 1), || {}), Err(Stuck::Clock));
}

#[test]
fn a_write_and_a_read_are_joined_by_a_repeated_start() {
    let lines = Lines::with_chip(". ........0 ........0 . ........0 00111010. 11000101.");
    let mut bytes = [0; 2];
    BitBang::new(Pin(&lines, 0), Pin(&lines, 1), || {}).write_read(0x40, &[0xE7], &mut bytes).unwrap();
    let expected = "S 10000000 0 11100111 0 1 S 10000001 0 00111010 0 11000101 1 0 P";
    assert_eq!((bytes, lines.borrow().trace.clone()), ([0x3A, 0xC5], expected.replace(' ', "")));
}

#[test]
fn a_fault_is_named_and_leaves_both_lines_free() {
    let nack = ErrorKind::NoAcknowledge;
    for (chip, error, end) in [
        ("", nack(NoAcknowledgeSource::Address), "10P"),
        (". ........0", nack(NoAcknowledgeSource::Data), "10P"),
        (". ........0 0", ErrorKind::Bus, "000"),
    ] {
        let lines = Lines::with_chip(chip);
        assert_eq!(BitBang::new(Pin(&lines, 0), Pin(&lines, 1), || {}).write(0x40, &[0xF3]), Err(error));
        assert!(lines.borrow().trace.ends_with(end) && lines.borrow().is_pulled == [false; 2]);
    }
}

#[test]
fn a_clock_that_is_held_low_is_waited_for_up_to_a_limit() {
    for (held, outcome) in [(50, Ok(())), (150, Err(ErrorKind::Bus))] {
        let (lines, mut waits) = (Lines::with_chip(". ........0 ........0"), 0);
        let half_period = || {
            waits += 1;
            lines.borrow_mut().is_clock_stuck = (5..5 + held).contains(&waits);
        };
        assert_eq!(BitBang::new(Pin(&lines, 0), Pin(&lines, 1), half_period).write(0x40, &[0xF3]), outcome);
    }
}

#[test]
fn both_lines_are_released_wherever_the_clock_sticks() {
    // The chip needs three STOPs to let go of SDA, and then acknowledges or does not.
    for (chip, usual) in [
        ("000 . ........0 ........0", Ok(())),
        ("000", Err(ErrorKind::NoAcknowledge(NoAcknowledgeSource::Address))),
    ] {
        for stuck_from in 1.. {
            assert!(stuck_from < 100);
            let (lines, mut waits) = (Lines::with_chip(chip), 0);
            let half_period = || {
                waits += 1;
                lines.borrow_mut().is_clock_stuck = waits >= stuck_from;
            };
            let outcome = BitBang::new(Pin(&lines, 0), Pin(&lines, 1), half_period).write(0x40, &[0xF3]);
            assert_eq!(lines.borrow().is_pulled, [false; 2], "from half period {stuck_from}");
            if outcome != Err(ErrorKind::Bus) {
                // The clock has stuck too late to matter.
                assert_eq!(outcome, usual);
                break;
            }
        }
    }
}
