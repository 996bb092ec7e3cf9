//! The bus checks of a `Bench`, against a unit that behaves badly. The rest of the suite relies on them.

use embedded_hal::digital::OutputPin;
use embedded_hal_async::delay::DelayNs;
use embedded_io_async::{Read, Write};
use hygrobus::sim::bus::Hardware;
use hygrobus::sim::{Bench, Master};
use hygrobus::{Exception, Line};

use crate::frames::{exception, ms, read_reply};

#[derive(Clone)]
enum Step {
    Listen,
    Enable,
    Write(Vec<u8>),
    Flush,
    BlockingFlush,
    Pause,
    Disable,
}

use Step::{BlockingFlush, Disable, Enable, Flush, Listen, Pause};

fn good() -> Step {
    Step::Write(read_reply(1, &[7]))
}

/// Asks a unit that takes `steps`, 20 ms after its start.
fn ask(steps: &[Step]) -> Option<Result<Vec<u8>, Exception>> {
    let steps = steps.to_vec();
    let mut bench =
        Bench::on(Hardware::new(Line::DEFAULT)).with_bus_checks().start_with(move |bus, parts| {
            let (mut tap, mut pin, steps) = (parts.port(), parts.driver_enable(), steps.clone());
            bus.install_async(&parts.tap, async move {
                for step in steps {
                    match step {
                        Listen => tap.read_exact(&mut [0; 8]).await.unwrap(),
                        Enable => pin.set_high().unwrap(),
                        Step::Write(bytes) => tap.write_all(&bytes).await.unwrap(),
                        Flush => tap.flush().await.unwrap(),
                        BlockingFlush => embedded_io::Write::flush(&mut tap).unwrap(),
                        Pause => tap.delay_ms(25).await,
                        Disable => pin.set_low().unwrap(),
                    }
                }
            });
        });
    bench.wait(ms(20));
    bench.try_ask(3, &[0, 0, 0, 1])
}

fn ask_for(reply: Vec<u8>) -> Option<Result<Vec<u8>, Exception>> {
    ask(&[Listen, Pause, Enable, Step::Write(reply), Flush, Disable])
}

#[test]
fn a_reply_an_exception_and_silence_pass() {
    assert_eq!(ask_for(read_reply(1, &[7])), Some(Ok(vec![2, 0, 7])));
    assert_eq!(ask_for(exception(1, 3, 2)), Some(Err(Exception::IllegalAddress)));
    assert_eq!(ask(&[Listen]), None);
}

#[test]
#[should_panic = "a collision"]
fn a_collision_fails() {
    ask(&[Pause, Enable, good(), Flush, Disable]);
}

#[test]
#[should_panic = "disabled too early"]
fn a_driver_that_is_disabled_too_early_fails() {
    ask(&[Listen, Pause, Enable, good(), Disable]);
}

#[test]
#[should_panic = "stays enabled"]
fn a_driver_that_stays_enabled_fails() {
    ask(&[Listen, Pause, Enable, good(), Flush]);
}

#[test]
#[should_panic = "calls that block"]
fn a_call_that_blocks_fails() {
    ask(&[Listen, Pause, Enable, good(), BlockingFlush, Disable]);
}

#[test]
#[should_panic = "a pause in the reply"]
fn a_pause_in_the_reply_fails() {
    let reply = read_reply(1, &[7]);
    let [head, tail] = [&reply[..3], &reply[3..]].map(|part| Step::Write(part.to_vec()));
    ask(&[Listen, Pause, Enable, head, Pause, tail, Flush, Disable]);
}

#[test]
#[should_panic = "not one reply"]
fn a_second_reply_fails() {
    ask(&[Listen, Pause, Enable, good(), Flush, Disable, Pause, Enable, good(), Flush, Disable]);
}

#[test]
#[should_panic = "not one reply"]
fn bytes_before_the_request_fail() {
    ask(&[Enable, good(), Flush, Disable, Listen, Pause, Enable, good(), Flush, Disable]);
}

#[test]
#[should_panic = "no reply of unit 1"]
fn a_wrong_crc_is_not_taken_for_silence() {
    ask_for(vec![1, 3, 2, 0, 7, 0, 0]);
}

#[test]
#[should_panic = "no reply of unit 1"]
fn a_reply_of_another_unit_fails() {
    ask_for(read_reply(2, &[7]));
}
