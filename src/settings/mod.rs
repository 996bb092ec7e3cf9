//! A unit's address and line settings, and where they and its stored registers are kept.
//!
//! [`FlashStore`] keeps them in NOR flash. For an EEPROM or anything else, implement [`Store`].

pub(crate) mod entry;
mod flash;
pub(crate) mod io;
pub(crate) mod log;
pub(crate) mod map_command;
mod parts;
mod record;
mod sectors;
pub(crate) mod set;
pub(crate) mod store;

use core::fmt;

pub use flash::FlashStore;
pub use map_command::Errand;
pub use parts::{Generation, MAX_STORED_BYTES, SaveProgress};
pub use sectors::Sectors;

use crate::line::{Address, Line};

/// What a master can change, and a power cut must not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Settings {
    /// The unit address.
    pub address: Address,
    /// Baud rate, parity and stop bits.
    pub line: Line,
}

impl Settings {
    /// Address 1, 9600 8E1.
    pub const DEFAULT: Self = Self::new(Address::DEFAULT, Line::DEFAULT);

    /// From its two parts.
    pub const fn new(address: Address, line: Line) -> Self {
        Self { address, line }
    }
}

impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "address {}, {}", self.address, self.line)
    }
}

/// A place that keeps [`Settings`]. The store `()` keeps nothing.
///
/// # For implementers
///
/// If power fails during [`save`](Self::save), the next [`load`](Self::load) should find the old
/// settings or the new ones.
///
/// To keep the `stored` fields of a [map](crate::register_map) too, implement `register_capacity`,
/// `load_registers` and `save_with_registers`. They get all the fields as one run of bytes: the stored
/// registers. Without those methods, a write to such a field gets exception 04.
///
/// To keep more than [`MAX_STORED_BYTES`], implement `capacity_in_parts`, `load_part` and `save_part`
/// in their place.
///
/// ```
/// use hygrobus::settings::{Error, Settings, Store};
///
/// /// Memory that a battery keeps.
/// struct BackupRam([u8; 16]);
///
/// impl Store for BackupRam {
///     fn load(&mut self) -> Result<Option<Settings>, Error> {
///         Ok(Settings::from_bytes(&self.0))
///     }
///
///     fn save(&mut self, settings: Settings) -> Result<(), Error> {
///         self.0 = settings.to_bytes();
///         Ok(())
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a blocking store",
    note = "for NOR flash, write `hygrobus::settings::FlashStore::new(flash, range)?`"
)]
#[expect(unused_variables, reason = "the names document the defaults")]
pub trait Store {
    store::store_methods!();
}

impl Store for () {
    store::keep_nothing!();
}

impl<T: Store + ?Sized> Store for &mut T {
    store::forward_store!(self => **self);
}

/// What a device found in its store at start-up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Origin {
    /// Settings, which it uses.
    Stored,
    /// Nothing, so it uses the factory settings.
    Blank,
    /// Nothing that it could use, so it uses the factory settings.
    Failed(Error),
}

/// What can go wrong with a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// The memory reported an error.
    Io,
    /// It is not blank, but holds no valid settings. Or its stored registers are damaged.
    Corrupt,
    /// It did not keep what was written, or has run out of sequence numbers.
    Worn,
    /// The range is not two or more whole pages of the flash, or its words are over 32 bytes. Or it
    /// is one that [`Sectors::new`] refuses.
    Layout,
    /// The stored registers take more than the store can keep.
    NoRoom,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Io => "the memory reported an error",
            Self::Corrupt => "no valid settings found",
            Self::Worn => "the memory did not keep the settings",
            Self::Layout => "needs two or more whole pages, with words of at most 32 bytes",
            Self::NoRoom => "no room for the stored registers",
        })
    }
}

impl core::error::Error for Error {}
