//! The receiving side of an async UART: a read that is always under way, and never cancelled.

use core::future::poll_fn;
use core::pin::pin;
use core::task::Context;

use embedded_io_async::Read;

use super::background::Background;
use crate::link::{Character, Fault};
use crate::polled_driver::{ERROR_COST, READ_BUDGET};
use crate::time::Instant;

/// What one read gave. No bytes means that it failed, or that the stream has ended.
pub(super) struct Chunk {
    at: Instant,
    len: usize,
    bytes: [u8; 32],
}

pub(super) async fn read<'a, R: Read, N: Fn() -> Instant>(
    (rx, clock): (&'a mut R, &'a N),
    (): (),
) -> ((&'a mut R, &'a N), Chunk) {
    let mut bytes = [0; 32];
    let len = rx.read(&mut bytes).await.unwrap_or(0);
    ((rx, clock), Chunk { at: clock(), len, bytes })
}

pub(super) struct Reader<S> {
    reads: S,
    /// A read has failed since the last report.
    pub has_failed: bool,
    /// The UART gave more than one turn's worth, so it has to be left alone for a moment.
    pub is_flooded: bool,
}

impl<S: Background<(), Chunk>> Reader<S> {
    pub fn new(reads: S) -> Self {
        Self { reads, has_failed: false, is_flooded: false }
    }

    pub fn is_ready(&mut self, cx: &mut Context<'_>) -> bool {
        self.reads.start(());
        self.reads.is_ready(cx)
    }

    /// Gives `hear` all that the UART has.
    pub fn drain(&mut self, cx: &mut Context<'_>, mut hear: impl FnMut(Instant, Character)) {
        let mut spent = 0;
        while spent < READ_BUDGET
            && self.is_ready(cx)
            && let Some(Chunk { at, len, bytes }) = self.reads.take()
        {
            if len == 0 {
                // `embedded-io` has no error kinds for parity, framing or overrun.
                hear(at, Err(Fault::Unnamed));
                self.has_failed = true;
                spent += ERROR_COST;
            }
            bytes.iter().take(len).for_each(|&byte| hear(at, Ok(byte)));
            spent += len as u32;
        }
        self.is_flooded = spent >= READ_BUDGET;
    }

    /// Awaits `work`, and gives `hear` what comes until then. What a late task finds only once the
    /// work is over may have come after it, and stays unread.
    pub async fn during<T>(
        &mut self,
        work: impl Future<Output = T>,
        mut hear: impl FnMut(Instant, Character),
    ) -> T {
        let mut work = pin!(work);
        poll_fn(|cx| {
            let outcome = work.as_mut().poll(cx);
            if outcome.is_pending() {
                self.drain(cx, &mut hear);
            }
            outcome
        })
        .await
    }
}
