//! Register banks: what a server serves.
//!
//! Declare one with [`register_map!`](crate::register_map), use [`ArrayBank`] or [`ReadOnly`], or
//! implement [`RegisterBank`] for your own type. [`Joined`] puts two banks side by side, and [`Wrapped`]
//! puts your code around one.
//!
//! ```
//! use hygrobus::{Exception, Functions, RegisterBank, Registers, RegistersMut};
//!
//! struct Fan { set_point: u16, rpm: u16 }
//!
//! impl RegisterBank for Fan {
//!     fn functions(&self) -> Functions {
//!         Functions::READ_HOLDING | Functions::WRITE_REGISTER | Functions::WRITE_REGISTERS
//!     }
//!
//!     fn read_holding(&mut self, registers: RegistersMut<'_>) -> Result<(), Exception> {
//!         registers.fill(|address| match address {
//!             0 => Ok(self.set_point),
//!             100 => Ok(self.rpm),
//!             _ => Err(Exception::IllegalAddress),
//!         })
//!     }
//!
//!     fn write_holding(&mut self, registers: Registers<'_>) -> Result<(), Exception> {
//!         match registers.exactly(0)? {
//!             [percent @ 0..=100] => Ok(self.set_point = percent),
//!             _ => Err(Exception::IllegalValue),
//!         }
//!     }
//! }
//! ```

mod array;
mod bits;
mod counters;
mod event_log;
mod extras;
mod files;
mod forward;
mod identity;
mod joined;
mod registers;
mod words;
mod wrapped;

pub use array::{ArrayBank, ReadOnly};
pub use bits::{Bits, BitsMut};
pub use counters::Counters;
pub use event_log::EventLog;
pub use extras::{Diagnostics, Shifted};
pub use files::FileWrites;
pub(crate) use files::Group;
pub(crate) use forward::forward;
pub use identity::Identity;
pub use joined::Joined;
pub(crate) use registers::ThenRead;
pub use registers::{Registers, RegistersMut};
pub use words::{Wide, WordOrder};
pub use wrapped::{Wrapped, Wrapper};

use crate::frame::{Exception, Exchange, Functions};
use crate::settings::Errand;
use crate::settings::map_command::{MapCommand, Needs};

/// The most registers that one request can read.
pub(crate) const MAX_READ_REGISTERS: u16 = 125;
pub(crate) const MAX_WRITE_REGISTERS: u16 = 123;
pub(crate) const MAX_WRITE_BITS: u16 = 1968;

/// The data behind a server.
///
/// # For implementers
///
/// Name your functions in [`functions`](Self::functions), and implement the methods behind them.
/// With only one of the two, the master gets exception 01.
///
/// The server has checked a request's length and quantity before a method sees it, and that its
/// range ends by address 65535. Addresses are those on the wire, counted from 0.
///
/// Each method sees the whole range. Check all of a write before you change anything, so that a
/// refused request leaves no trace.
#[expect(unused_variables, reason = "the names document the defaults")]
pub trait RegisterBank {
    /// The standard functions that this bank serves. All others go to [`custom`](Self::custom).
    ///
    /// Return a constant, and the code for the others is left out of your firmware.
    fn functions(&self) -> Functions;

    /// Functions 03, 22 and 23.
    fn read_holding(&mut self, registers: RegistersMut<'_>) -> Result<(), Exception> {
        Err(Exception::IllegalFunction)
    }

    /// Functions 06, 16, 22 and 23.
    fn write_holding(&mut self, registers: Registers<'_>) -> Result<(), Exception> {
        Err(Exception::IllegalFunction)
    }

    /// Function 04.
    fn read_input(&mut self, registers: RegistersMut<'_>) -> Result<(), Exception> {
        Err(Exception::IllegalFunction)
    }

    /// Function 01.
    fn read_coils(&mut self, bits: BitsMut<'_>) -> Result<(), Exception> {
        Err(Exception::IllegalFunction)
    }

    /// Functions 05 and 15.
    fn write_coils(&mut self, bits: Bits<'_>) -> Result<(), Exception> {
        Err(Exception::IllegalFunction)
    }

    /// Function 02.
    fn read_discrete_inputs(&mut self, bits: BitsMut<'_>) -> Result<(), Exception> {
        Err(Exception::IllegalFunction)
    }

    /// Whether `count` holding registers from `start` can be read. Function 23 asks before it writes.
    ///
    /// The default reads them into 250 bytes of stack. Replace it if reading has side effects.
    fn check_holding(&mut self, start: u16, count: u16) -> Result<(), Exception> {
        let mut scratch = [[0; 2]; MAX_READ_REGISTERS as usize];
        let words = scratch.get_mut(..count.into()).ok_or(Exception::IllegalValue)?;
        self.read_holding(RegistersMut::new(start, words))
    }

    /// Function 07: eight status bits, whose meaning is yours.
    fn exception_status(&mut self) -> Result<u8, Exception> {
        Err(Exception::IllegalFunction)
    }

    /// Function 20, once for each run of records in the request. The addresses are the record
    /// numbers, below 10,000, and `file` is not 0.
    fn read_file(&mut self, file: u16, records: RegistersMut<'_>) -> Result<(), Exception> {
        Err(Exception::IllegalFunction)
    }

    /// Function 21, with the same limits.
    fn write_files(&mut self, writes: FileWrites<'_>) -> Result<(), Exception> {
        Err(Exception::IllegalFunction)
    }

    /// Function 24: copies the queue at `address`, oldest first, without emptying it, and gives its
    /// length. If that is over 31, the master gets exception 03.
    fn read_fifo(&mut self, address: u16, queue: &mut [u16; 31]) -> Result<usize, Exception> {
        Err(Exception::IllegalFunction)
    }

    /// Function 12: where the server keeps its events. See [`with_event_log`](Self::with_event_log).
    fn event_log(&mut self) -> Option<&mut EventLog> {
        None
    }

    /// Functions 17 and 43/14.
    fn identity(&self) -> Option<Identity<'_>> {
        None
    }

    /// Functions 11 and 12: whether an earlier command is still running.
    fn is_busy(&self) -> bool {
        false
    }

    /// Every function code that is not in [`functions`](Self::functions), broadcasts included.
    ///
    /// Answer with [`Exchange::reply`] or an error. `Ok` without a reply is silence.
    fn custom(&mut self, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
        Err(Exception::IllegalFunction)
    }

    /// Called before each request is carried out, with counters that already include it.
    fn before_request(&mut self, counters: &Counters) {}

    /// How a unit reaches the stored fields and the settings of a [map](crate::register_map).
    ///
    /// A bank of your own that holds a map must pass this call on, or the map keeps nothing.
    /// [`Wrapped`] does that for you.
    fn keep(&mut self, errand: &mut Errand<'_>) {}

    /// This bank with another one beside it, whose address 0 lies at `start`.
    fn join<B: RegisterBank>(self, start: u16, extra: B) -> Joined<Self, B>
    where
        Self: Sized,
    {
        Joined { base: self, extra, start }
    }

    /// This bank with its address 0 at `start`, in every table. Lower addresses get exception 02.
    ///
    /// ```
    /// use hygrobus::RegisterBank;
    /// use hygrobus::bank::{ArrayBank, Identity};
    ///
    /// // Holding registers 100 to 109, and input registers 3000 and 3001.
    /// let mut bank = ArrayBank::<10>::new()
    ///     .starting_at(100)
    ///     .join(3000, ArrayBank::<0, 2>::new())
    ///     .with_identity(Identity::new("Acme", "FAN-2", "1.4"))
    ///     .with_diagnostics();
    /// bank.holding[0] = 230;
    /// ```
    fn starting_at(self, start: u16) -> Shifted<Self>
    where
        Self: Sized,
    {
        Shifted { bank: self, start }
    }

    /// This bank with functions 17 and 43/14 too, which report `identity`.
    fn with_identity(self, identity: Identity<'_>) -> Joined<Self, Identity<'_>>
    where
        Self: Sized,
    {
        self.join(0, identity)
    }

    /// This bank with functions 08 and 11 too.
    fn with_diagnostics(self) -> Joined<Self, Diagnostics>
    where
        Self: Sized,
    {
        self.join(0, Diagnostics)
    }

    /// This bank with function 12 too, and 68 bytes of RAM for its events.
    fn with_event_log(self) -> Joined<Self, EventLog>
    where
        Self: Sized,
    {
        self.join(0, EventLog::new())
    }
}

impl<T: RegisterBank + ?Sized> RegisterBank for &mut T {
    forward!(self => **self);
}

/// Gives `task` to each map in `bank`.
#[inline(always)]
pub(crate) fn send_to_maps(bank: &mut (impl RegisterBank + ?Sized), command: MapCommand<'_>) {
    bank.keep(&mut Errand::new(command));
}

#[inline(always)]
pub(crate) fn needs_of(bank: &mut (impl RegisterBank + ?Sized)) -> Needs {
    let mut needs = Needs::default();
    send_to_maps(bank, MapCommand::GetNeeds(&mut needs));
    needs
}

/// The `count` entries of `table` from `start` on, as a range of indices.
fn span(start: u16, count: usize) -> core::ops::Range<usize> {
    usize::from(start)..usize::from(start).saturating_add(count)
}
