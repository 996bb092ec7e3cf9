//! The faults that a unit can be told to have in its replies.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use hygrobus::Exception;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Fate {
    #[default]
    Ok,
    Drop,
    Corrupt,
}

/// What becomes of a unit's replies.
#[derive(Clone, Copy, Debug, Default)]
pub struct Treatment {
    pub fate: Fate,
    pub delay: Duration,
    /// Each request gets this, and is not carried out.
    pub exception: Option<Exception>,
    /// How often the unit has been restarted. A reply does not wait through a restart.
    pub restarts: Option<&'static AtomicU32>,
}

/// Bytes to send after a delay.
pub struct Reply {
    pub bytes: Vec<u8>,
    pub delay: Duration,
    /// Its unit's count of restarts, and what that was when the reply was built.
    restarts: Option<(&'static AtomicU32, u32)>,
}

impl Treatment {
    /// What is sent of an RTU frame. A corrupt one has a wrong CRC.
    pub fn of_rtu(self, frame: &[u8]) -> Option<Reply> {
        self.of(frame, frame.len().saturating_sub(1))
    }

    /// Modbus TCP has no CRC, so a corrupt reply has a wrong transaction identifier.
    pub fn of_tcp(self, reply: &[u8]) -> Option<Reply> {
        self.of(reply, 0)
    }

    fn of(self, reply: &[u8], weak_byte: usize) -> Option<Reply> {
        let mut bytes = reply.to_vec();
        if self.fate == Fate::Corrupt {
            *bytes.get_mut(weak_byte)? ^= 0x55;
        }
        let restarts = self.restarts.map(|count| (count, count.load(Relaxed)));
        (self.fate != Fate::Drop).then_some(Reply { bytes, delay: self.delay, restarts })
    }
}

/// Replies that wait for their time, in its order.
#[derive(Default)]
pub struct Outbox(Vec<(Instant, Reply)>);

impl Outbox {
    const CAPACITY: usize = 256;

    pub fn add(&mut self, reply: Reply) {
        let due = Instant::now() + reply.delay;
        self.0.insert(self.0.partition_point(|reply| reply.0 <= due), (due, reply));
    }

    pub fn is_full(&self) -> bool {
        self.0.len() >= Self::CAPACITY
    }

    /// The time until the next reply is due.
    pub fn delay(&self) -> Option<Duration> {
        self.0.first().map(|reply| reply.0.saturating_duration_since(Instant::now()))
    }

    pub fn take_due(&mut self) -> Option<Vec<u8>> {
        self.0.retain(|(_, reply)| {
            reply.delay.is_zero() || reply.restarts.is_none_or(|(count, then)| count.load(Relaxed) == then)
        });
        self.delay()?.is_zero().then(|| self.0.remove(0).1.bytes)
    }
}
