use core::fmt;

use heapless::spsc;

use super::{Error, Port, Received};
use crate::line::Line;
use crate::time::Instant;

/// Carries timestamped bytes from a receive interrupt to the main loop, with no lock.
///
/// It takes `8 * N` bytes, and holds `N - 2` characters and a note that more were lost.
///
/// ```
/// use hygrobus::{Instant, port::Queue};
///
/// let mut queue = Queue::<32>::new();
/// let (mut producer, consumer) = queue.split();
/// // In the interrupt:
/// producer.push(Instant::from_micros(1_146), Ok(0x01));
/// // In `main`, the port is `consumer.with_transmitter(Uart::nb(TxOnly(tx), line))`.
/// ```
pub struct Queue<const N: usize>(spsc::Queue<Received, N>);

impl<const N: usize> Queue<N> {
    /// An empty queue. `N` is at least 3.
    pub const fn new() -> Self {
        const { assert!(N >= 3) };
        Self(spsc::Queue::new())
    }

    /// The end for the interrupt, and the end for the main loop.
    pub fn split(&mut self) -> (Producer<'_>, Consumer<'_>) {
        let (producer, consumer) = self.0.split();
        (Producer(producer), Consumer(consumer))
    }
}

impl<const N: usize> Default for Queue<N> {
    fn default() -> Self {
        Self::new()
    }
}

/// The interrupt's end of a [`Queue`].
pub struct Producer<'a>(spsc::Producer<'a, Received>);

impl Producer<'_> {
    /// Adds a character or a receive error. If the queue is full, the main loop hears of an overrun.
    pub fn push(&mut self, at: Instant, byte: Result<u8, Error>) {
        let is_last_place = self.0.len() + 1 == self.0.capacity();
        // If there is no place at all, the last one already tells of the loss.
        let _ = self.0.enqueue(Received { at, byte: if is_last_place { Err(Error::Overrun) } else { byte } });
    }
}

/// The main loop's end of a [`Queue`].
pub struct Consumer<'a>(spsc::Consumer<'a, Received>);

impl<'a> Consumer<'a> {
    /// A port that reads from this queue and leaves all else to `transmitter`.
    pub fn with_transmitter<P: Port>(self, transmitter: P) -> Queued<'a, P> {
        Queued { consumer: self, transmitter }
    }
}

/// A [`Port`] that reads from a [`Queue`].
#[derive(Debug)]
pub struct Queued<'a, P> {
    consumer: Consumer<'a>,
    transmitter: P,
}

impl<P: Port> Port for Queued<'_, P> {
    fn read(&mut self, _: Instant) -> Option<Received> {
        self.consumer.0.dequeue()
    }

    fn write(&mut self, now: Instant, bytes: &[u8]) -> Result<usize, Error> {
        self.transmitter.write(now, bytes)
    }

    fn flush(&mut self) -> Result<bool, Error> {
        self.transmitter.flush()
    }

    fn line(&self) -> Line {
        self.transmitter.line()
    }

    fn supports(&self, line: Line) -> bool {
        self.transmitter.supports(line)
    }

    fn set_line(&mut self, line: Line) -> Result<(), Error> {
        self.transmitter.set_line(line)
    }
}

impl<const N: usize> fmt::Debug for Queue<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Queue").field("len", &self.0.len()).finish()
    }
}

impl fmt::Debug for Producer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Producer").field("len", &self.0.len()).finish()
    }
}

impl fmt::Debug for Consumer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Consumer").field("len", &self.0.len()).finish()
    }
}
