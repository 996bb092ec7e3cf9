//! Raw bytes on the bus of a bench, for tests of framing and timing.
//!
//! To read and write registers, use [`hygrobus::sim::Master`].

use std::time::Duration;

use hygrobus::Line;
use hygrobus::port::Port;
use hygrobus::sim::Bench;
use hygrobus::sim::bus::Transmission;

use crate::frames::us;

pub trait Raw {
    /// Changes the master's line settings.
    fn set_master(&mut self, line: Line);

    /// The time of one character of the master.
    fn character(&self) -> Duration;

    /// The standard's t3.5.
    fn t35(&self) -> Duration;

    /// Sends `bytes` and then keeps silent for `pause`.
    fn send_and_pause(&mut self, bytes: &[u8], pause: Duration);

    /// All that the master hears from now on. The driver is never enabled for anything else.
    fn replies(&mut self) -> Vec<u8>;

    /// Sends `request`, and gives the [`replies`](Self::replies).
    fn exchange(&mut self, request: &[u8]) -> Vec<u8>;

    /// The reply to `request`, and how long after it the driver was enabled.
    fn timed(&mut self, request: &[u8]) -> (Transmission, Duration);
}

impl Raw for Bench {
    fn set_master(&mut self, line: Line) {
        self.bus.master().set_line(line).unwrap();
    }

    fn character(&self) -> Duration {
        self.bus.master().line().character_time().into()
    }

    fn t35(&self) -> Duration {
        match u64::from(self.bus.master().line().baud.get()) {
            baud @ ..=19_200 => Duration::from_nanos(38_500_000_000_u64.div_ceil(baud)),
            _ => us(1750),
        }
    }

    fn send_and_pause(&mut self, bytes: &[u8], pause: Duration) {
        self.bus.send(bytes);
        self.wait(pause);
    }

    fn replies(&mut self) -> Vec<u8> {
        let sent = self.listen();
        assert!(
            sent.iter().all(|sent| !sent.bytes.is_empty() && sent.longest_pause < self.character()),
            "{sent:?}"
        );
        let heard = self.bus.take_received();
        assert_eq!(heard, sent.into_iter().flat_map(|sent| sent.bytes).collect::<Vec<_>>());
        heard
    }

    fn exchange(&mut self, request: &[u8]) -> Vec<u8> {
        self.bus.send(request);
        self.replies()
    }

    fn timed(&mut self, request: &[u8]) -> (Transmission, Duration) {
        self.bus.send(request);
        let end = self.bus.now();
        let [sent] = &self.listen()[..] else { panic!("not one reply") };
        assert_eq!(self.bus.take_received(), sent.bytes);
        (sent.clone(), sent.enabled - end)
    }
}
