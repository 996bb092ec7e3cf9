//! An RS-485 bus in virtual time, down to the bit. The same calls always give the same run.
//!
//! You are the master. Each unit is a [`Tap`], which is a UART for your firmware to use. Receivers
//! sample the wire as a UART does, so wrong baud rates, wrong parity, collisions and a driver that
//! drops too early all give the bytes and errors that they would in the field.
//!
//! ```
//! use std::time::Duration;
//! use hygrobus::sim::bus::{Bus, Hardware};
//! use hygrobus::{Address, Line, Slave, bank::ReadOnly, port::Uart};
//!
//! let mut bus = Bus::new(Line::DEFAULT);
//! let tap = bus.attach(Hardware::new(Line::DEFAULT));
//! let port = Uart::nb(tap.clone(), Line::DEFAULT);
//! let mut slave = Slave::new(ReadOnly([255, 785]), Address::DEFAULT, port, tap.driver_enable());
//! bus.install(&tap, move |now| {
//!     slave.poll(now).unwrap();
//!     slave.poll_delay(now)
//! });
//!
//! bus.run(Duration::from_millis(10));
//! bus.send(&[0x01, 0x04, 0x00, 0x00, 0x00, 0x02, 0x71, 0xCB]);
//! bus.run(Duration::from_millis(20));
//! assert_eq!(bus.take_received(), [0x01, 0x04, 0x04, 0x00, 0xFF, 0x03, 0x11, 0x0B, 0x48]);
//! assert!(bus.take_transmissions().iter().all(|sent| !sent.collided && !sent.truncated));
//! ```

mod hardware;
mod medium;
mod nanos;
mod receiver;
mod station;
mod tap;
mod tap_async;
mod wakes;
mod wave;

use core::cell::RefCell;
use core::fmt;
use core::task::{Context, Waker};
use core::time::Duration;
use std::boxed::Box;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Wake;
use std::vec::Vec;

pub use hardware::{Flush, Hardware, RxErrors};
use medium::{MASTER, Medium};
use nanos::{Nanos, nanos};
pub use station::Transmission;
pub use tap::{DriverEnable, Tap};

use crate::frame::{self, Exception, Frame};
use crate::line::Line;
use crate::port::Port;
use crate::time::Instant;

const REPLY_TIMEOUT: Duration = Duration::from_secs(1);

type Firmware = Box<dyn FnMut(Instant) -> Option<crate::Duration>>;

/// The wire, the master and the clock. See the [module](self) for an example.
pub struct Bus {
    wire: Rc<RefCell<Medium>>,
    /// For each station, the master first.
    firmware: Vec<Option<Firmware>>,
}

impl Bus {
    /// A bus with only a master, which uses `line`.
    pub fn new(line: Line) -> Self {
        let mut bus = Self { wire: Rc::default(), firmware: Vec::new() };
        let all = usize::MAX / 2;
        bus.attach(Hardware { rx_fifo: all, tx_fifo: all, auto_direction: true, ..Hardware::new(line) });
        bus
    }

    /// Adds a unit's UART and transceiver.
    pub fn attach(&mut self, hardware: Hardware) -> Tap {
        self.firmware.push(None);
        Tap { is_half: false, wire: self.wire.clone(), index: self.wire.borrow_mut().attach(hardware) }
    }

    /// Powers a unit up with `firmware`, in place of any that it had.
    ///
    /// That is called with the unit's clock now, whenever a byte comes, and after the delay that
    /// it returns, unless the hardware has a [`poll_period`](Hardware::poll_period).
    pub fn install(&mut self, tap: &Tap, firmware: impl FnMut(Instant) -> Option<crate::Duration> + 'static) {
        self.firmware[tap.index] = Some(Box::new(firmware));
        self.wire.borrow_mut().power_up(tap.index);
    }

    /// Powers a unit up with async firmware, which may await nothing but its [`Tap`].
    pub fn install_async(&mut self, tap: &Tap, firmware: impl Future + 'static) {
        let mut task = Some(Box::pin(firmware));
        let woken = Arc::new(Woken::default());
        let waker = Waker::from(woken.clone());
        self.install(tap, move |_| {
            task.take_if(|task| task.as_mut().poll(&mut Context::from_waker(&waker)).is_ready());
            woken.0.swap(false, Ordering::Relaxed).then_some(crate::Duration::ZERO)
        });
    }

    /// Runs a unit's firmware as soon as time goes on, or once its stall has ended.
    pub(super) fn wake(&mut self, tap: &Tap) {
        self.wire.borrow_mut().wake(tap.index);
    }

    /// Keeps a unit's firmware from running for `duration`. Its UART goes on.
    pub fn stall(&mut self, tap: &Tap, duration: Duration) {
        self.wire.borrow_mut().stall(tap.index, nanos(duration));
    }

    /// The time since the bus was made.
    pub fn now(&self) -> Duration {
        Duration::from_nanos(self.wire.borrow().now)
    }

    /// Lets `duration` pass.
    pub fn run(&mut self, duration: Duration) {
        let end = self.wire.borrow().now.saturating_add(nanos(duration));
        self.run_until(end);
    }

    /// Sends `bytes` from the master with no pauses, and runs until their last stop bit is out.
    pub fn send(&mut self, bytes: &[u8]) {
        let end = self.wire.borrow_mut().write_all(MASTER, bytes);
        self.run_until(end);
    }

    /// Waits for the reply of `unit` to a request that has been [sent](Self::send), and gives its data or its
    /// exception. It returns as soon as a master could send its next request. It gives `None` after a second
    /// of silence with no good frame: for a broadcast, or a reply that is damaged.
    ///
    /// Use it to do something between a request and its reply, or to send a request in parts. All that
    /// the master has heard since the last [`take_received`](Self::take_received) counts as the reply.
    ///
    /// # Panics
    ///
    /// If a good frame comes that is not a reply of `unit` to `function`, or more bytes than a frame holds.
    #[track_caller]
    pub fn wait_for_reply(&mut self, unit: u8, function: u8) -> Option<Result<Vec<u8>, Exception>> {
        let character = Duration::from(self.master().line().character_time());
        let pause = (character * 9 / 2).max(Duration::from_millis(2));
        let (mut heard, mut heard_at) = (Vec::new(), self.now());
        // A slow main loop may leave gaps in a reply, so a pause ends only a frame with a good CRC.
        while self.now() - heard_at < if Frame::parse(&heard).is_ok() { pause } else { REPLY_TIMEOUT } {
            self.run(character / 4);
            if let bytes @ [_, ..] = &self.take_received()[..] {
                heard.extend(bytes);
                heard_at = self.now();
            }
            assert!(heard.len() <= frame::MAX_LEN, "more than a frame came: {heard:02X?}");
        }
        Frame::parse(&heard).ok()?;
        read_reply(&heard, unit, function)
    }

    /// The master's UART, to change its line settings or to read with timestamps and errors.
    pub fn master(&self) -> Tap {
        Tap { wire: self.wire.clone(), index: MASTER, is_half: false }
    }

    /// What the master has heard since the last call, less any unreadable characters.
    pub fn take_received(&mut self) -> Vec<u8> {
        let mut master = self.master();
        core::iter::from_fn(|| master.read(Instant::default()))
            .filter_map(|received| received.byte.ok())
            .collect()
    }

    /// Each time that a unit has had its driver enabled, and disabled it again, since the last call.
    pub fn take_transmissions(&mut self) -> Vec<Transmission> {
        core::mem::take(&mut self.wire.borrow_mut().log)
    }

    /// Pulls the wire low from now for `duration`. About one bit reads as FF, a character as 00.
    pub fn glitch(&mut self, duration: Duration) {
        self.wire.borrow_mut().glitch(nanos(duration));
    }

    /// From now on, flips one bit in one character out of `characters`, or none for zero.
    pub fn set_noise(&mut self, characters: u64, seed: u64) {
        self.wire.borrow_mut().noise = (characters, super::random::Random(seed));
    }

    /// Flips `bit` (0 is the start bit) of the character that has `skip` others before it.
    pub fn flip_bit(&mut self, skip: u64, bit: u32) {
        let wire = &mut *self.wire.borrow_mut();
        wire.flips.push((wire.characters + skip, bit));
    }

    /// The characters that have been put into a receiver so far, all units together.
    pub fn deliveries(&self) -> u64 {
        self.wire.borrow().deliveries
    }

    fn run_until(&mut self, end: Nanos) {
        let mut due = Vec::new();
        while self.wire.borrow_mut().advance(end, &mut due) {
            for &index in &due {
                let now = self.wire.borrow_mut().begin_poll(index);
                let delay = self.firmware[index].as_mut().and_then(|firmware| firmware(now));
                self.wire.borrow_mut().end_poll(index, delay.map(|delay| nanos(delay.into())));
            }
        }
    }
}

impl fmt::Debug for Bus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bus").field("now", &self.now()).field("units", &(self.firmware.len() - 1)).finish()
    }
}

/// Whether a task has woken itself, as one does that gives way to others.
#[derive(Default)]
struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// The data or the exception in a `reply` whose CRC is good. It panics unless that is a reply of `unit` to `function`.
#[track_caller]
pub(super) fn read_reply(reply: &[u8], unit: u8, function: u8) -> Option<Result<Vec<u8>, Exception>> {
    match reply.strip_prefix(&[unit]) {
        Some([code, data @ .., _, _]) if *code == function => Some(Ok(data.to_vec())),
        Some(&[code, exception @ 1..=255, _, _]) if code == function | 0x80 => {
            Exception::from_code(exception).map(Err)
        }
        _ => panic!("this is no reply of unit {unit} to function {function}: {reply:02X?}"),
    }
}
