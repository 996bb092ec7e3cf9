use core::ops::{Deref, DerefMut};

use super::{Bits, BitsMut, Counters, EventLog, FileWrites, Identity, RegisterBank, Registers, RegistersMut};
use crate::frame::{Exception, Exchange, Functions};
use crate::settings::Errand;

/// A bank with a [`Wrapper`] of your own around it: a write lock, a log, a function of your own.
///
/// What the wrapper does not replace goes to the bank. So do saving and loading, which the wrapper
/// cannot replace, and so cannot forget. It dereferences to the bank.
///
/// ```
/// use hygrobus::bank::{ArrayBank, Wrapped, Wrapper};
/// use hygrobus::{Address, Exception, RegisterBank, Registers, server::Server};
///
/// struct KeySwitch { is_locked: bool }
///
/// impl<B: RegisterBank> Wrapper<B> for KeySwitch {
///     fn write_holding(&mut self, bank: &mut B, registers: Registers<'_>) -> Result<(), Exception> {
///         if self.is_locked { Err(Exception::IllegalFunction) } else { bank.write_holding(registers) }
///     }
/// }
///
/// let bank = Wrapped::new(ArrayBank::<4>::new(), KeySwitch { is_locked: true });
/// let mut server = Server::new(bank, Address::DEFAULT);
/// assert!(server.request(6, &[0, 0, 0, 7], &mut [0; 256]).is_err());
/// server.bank_mut().wrapper.is_locked = false;
/// assert!(server.request(6, &[0, 0, 0, 7], &mut [0; 256]).is_ok());
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Wrapped<B, W> {
    /// The bank inside.
    pub bank: B,
    /// Your code around it.
    pub wrapper: W,
}

impl<B: RegisterBank, W: Wrapper<B>> Wrapped<B, W> {
    /// Puts `wrapper` around `bank`.
    pub const fn new(bank: B, wrapper: W) -> Self {
        Self { bank, wrapper }
    }
}

impl<B, W> Deref for Wrapped<B, W> {
    type Target = B;

    fn deref(&self) -> &B {
        &self.bank
    }
}

impl<B, W> DerefMut for Wrapped<B, W> {
    fn deref_mut(&mut self) -> &mut B {
        &mut self.bank
    }
}

macro_rules! wrapper {
    ($(fn $method:ident($($argument:ident: $type:ty),*) -> $value:ty;)*) => {
        /// Your code around a bank, for [`Wrapped`].
        ///
        /// Each method is that of [`RegisterBank`] with the same name. By default it passes the
        /// call on to `bank`.
        pub trait Wrapper<B: RegisterBank> {
            /// As [`RegisterBank::functions`].
            fn functions(&self, bank: &B) -> Functions {
                bank.functions()
            }

            $(
                #[doc = concat!("As [`RegisterBank::", stringify!($method), "`].")]
                fn $method(&mut self, bank: &mut B, $($argument: $type),*) -> $value {
                    bank.$method($($argument),*)
                }
            )*
        }

        impl<B: RegisterBank, W: Wrapper<B>> RegisterBank for Wrapped<B, W> {
            fn functions(&self) -> Functions {
                self.wrapper.functions(&self.bank)
            }

            $(
                fn $method(&mut self, $($argument: $type),*) -> $value {
                    self.wrapper.$method(&mut self.bank, $($argument),*)
                }
            )*

            fn event_log(&mut self) -> Option<&mut EventLog> {
                self.bank.event_log()
            }

            fn identity(&self) -> Option<Identity<'_>> {
                self.bank.identity()
            }

            fn is_busy(&self) -> bool {
                self.bank.is_busy()
            }

            #[inline(always)]
            fn keep(&mut self, errand: &mut Errand<'_>) {
                self.bank.keep(errand);
            }
        }
    };
}

wrapper! {
    fn read_holding(registers: RegistersMut<'_>) -> Result<(), Exception>;
    fn write_holding(registers: Registers<'_>) -> Result<(), Exception>;
    fn read_input(registers: RegistersMut<'_>) -> Result<(), Exception>;
    fn read_coils(bits: BitsMut<'_>) -> Result<(), Exception>;
    fn write_coils(bits: Bits<'_>) -> Result<(), Exception>;
    fn read_discrete_inputs(bits: BitsMut<'_>) -> Result<(), Exception>;
    fn check_holding(start: u16, count: u16) -> Result<(), Exception>;
    fn exception_status() -> Result<u8, Exception>;
    fn read_file(file: u16, records: RegistersMut<'_>) -> Result<(), Exception>;
    fn write_files(writes: FileWrites<'_>) -> Result<(), Exception>;
    fn read_fifo(address: u16, queue: &mut [u16; 31]) -> Result<usize, Exception>;
    fn custom(exchange: &mut Exchange<'_>) -> Result<(), Exception>;
    fn before_request(counters: &Counters) -> ();
}
