//! What a bench checks of a unit's use of the bus.

use core::time::Duration;
use std::vec::Vec;

use super::bus::{Bus, Tap, Transmission, read_reply};
use crate::frame::Exception;
use crate::port::Port;

/// A little longer than the default deadline of a reply.
const LAST_START: Duration = Duration::from_millis(130);
/// Twice the shortest t3.5.
const SHORTEST_SILENCE: Duration = Duration::from_micros(3_500);
/// It shares no code with the library's CRC, so that each checks the other.
const CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);

/// Waits for all that the unit at `tap` is going to send, and checks that it did no harm to the bus.
#[track_caller]
pub fn listen(bus: &mut Bus, tap: &Tap) -> Vec<Transmission> {
    let character = character_time(bus);
    bus.run(LAST_START + 10 * character);
    // The longest frame has 256 characters.
    for _ in 0..300 {
        if tap.is_driving() {
            bus.run(character);
        }
    }
    bus.run((7 * character).max(SHORTEST_SILENCE));
    assert!(!tap.is_driving(), "the driver stays enabled");
    let sent = bus.take_transmissions();
    assert!(sent.iter().all(|sent| !sent.collided), "a collision: {sent:?}");
    assert!(sent.iter().all(|sent| !sent.truncated), "the driver is disabled too early: {sent:?}");
    assert_eq!(tap.blocking_calls(), 0, "the firmware has made calls that block");
    sent
}

/// The reply of `unit` to `function`. It is `None` only for complete silence.
#[track_caller]
pub fn reply(bus: &mut Bus, tap: &Tap, unit: u8, function: u8) -> Option<Result<Vec<u8>, Exception>> {
    let (sent, heard) = (listen(bus, tap), bus.take_received());
    let reply = match &sent[..] {
        [] if heard.is_empty() => return None,
        [reply] if reply.bytes == heard => reply,
        _ => panic!("this is not one reply: the master has heard {heard:02X?} of {sent:?}"),
    };
    assert!(reply.longest_pause < character_time(bus), "a pause in the reply: {reply:?}");
    assert!(
        CRC.checksum(&heard) == 0,
        "this is no reply of unit {unit}, since its CRC is wrong: {heard:02X?}"
    );
    read_reply(&heard, unit, function)
}

fn character_time(bus: &Bus) -> Duration {
    bus.master().line().character_time().into()
}
