use core::cell::{Cell, RefCell};
use core::ops::Range;
use std::rc::Rc;

use embedded_hal::{digital, i2c, pwm};
use embedded_hal_nb::serial;
use embedded_storage::nor_flash::{self, NorFlashError, NorFlashErrorKind};

/// Counts the calls to the parts that it has wrapped, and makes chosen ones fail.
///
/// Run a scenario once to learn [`calls`](Self::calls), and then once for each call with that one
/// failing. A call that fails does not reach the part. Clones share their count.
///
/// ```
/// use embedded_hal::digital::OutputPin;
/// use hygrobus::sim::{Faults, Pin};
///
/// let faults = Faults::new();
/// let mut pin = faults.wrap(Pin::new(false));
/// faults.fail(1..2);
/// assert_eq!([(); 3].map(|()| pin.set_high().is_ok()), [true, false, true]);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Faults(Rc<(Cell<usize>, RefCell<Range<usize>>)>);

impl Faults {
    /// With no call set to fail.
    pub fn new() -> Self {
        Self::default()
    }

    /// Wraps a UART, a pin, a PWM channel, an I2C bus or flash.
    pub fn wrap<T>(&self, part: T) -> Faulty<T> {
        Faulty { part, faults: self.clone() }
    }

    /// The calls so far.
    pub fn calls(&self) -> usize {
        self.0.0.get()
    }

    /// Makes just these calls fail. The very first is number 0.
    pub fn fail(&self, calls: Range<usize>) {
        self.0.1.replace(calls);
    }
}

/// A part whose calls can be made to fail. See [`Faults`].
#[derive(Clone, Debug)]
pub struct Faulty<T> {
    part: T,
    faults: Faults,
}

impl<T> Faulty<T> {
    /// The part, for a call that is neither counted nor failed.
    pub fn inner_mut(&mut self) -> &mut T {
        &mut self.part
    }

    /// The part, or `error` if this call is to fail.
    fn or<E>(&mut self, error: E) -> Result<&mut T, E> {
        let (calls, failing) = &*self.faults.0;
        if failing.borrow().contains(&calls.replace(calls.get() + 1)) {
            Err(error)
        } else {
            Ok(&mut self.part)
        }
    }
}

impl<T> digital::ErrorType for Faulty<T> {
    type Error = digital::ErrorKind;
}

impl<T: digital::OutputPin> digital::OutputPin for Faulty<T> {
    fn set_low(&mut self) -> Result<(), Self::Error> {
        self.or(digital::ErrorKind::Other)?.set_low().map_err(|error| digital::Error::kind(&error))
    }

    fn set_high(&mut self) -> Result<(), Self::Error> {
        self.or(digital::ErrorKind::Other)?.set_high().map_err(|error| digital::Error::kind(&error))
    }
}

impl<T: digital::InputPin> digital::InputPin for Faulty<T> {
    fn is_high(&mut self) -> Result<bool, Self::Error> {
        self.or(digital::ErrorKind::Other)?.is_high().map_err(|error| digital::Error::kind(&error))
    }

    fn is_low(&mut self) -> Result<bool, Self::Error> {
        self.is_high().map(|is_high| !is_high)
    }
}

impl<T> pwm::ErrorType for Faulty<T> {
    type Error = pwm::ErrorKind;
}

impl<T: pwm::SetDutyCycle> pwm::SetDutyCycle for Faulty<T> {
    fn max_duty_cycle(&self) -> u16 {
        self.part.max_duty_cycle()
    }

    fn set_duty_cycle(&mut self, duty: u16) -> Result<(), Self::Error> {
        self.or(pwm::ErrorKind::Other)?.set_duty_cycle(duty).map_err(|error| pwm::Error::kind(&error))
    }
}

impl<T> i2c::ErrorType for Faulty<T> {
    type Error = i2c::ErrorKind;
}

impl<T: i2c::I2c> i2c::I2c for Faulty<T> {
    fn transaction(&mut self, address: u8, operations: &mut [i2c::Operation<'_>]) -> Result<(), Self::Error> {
        self.or(i2c::ErrorKind::Bus)?
            .transaction(address, operations)
            .map_err(|error| i2c::Error::kind(&error))
    }
}

impl<T> serial::ErrorType for Faulty<T> {
    type Error = serial::ErrorKind;
}

fn serial_kind<E: serial::Error>(error: nb::Error<E>) -> nb::Error<serial::ErrorKind> {
    error.map(|error| error.kind())
}

impl<T: serial::Read> serial::Read for Faulty<T> {
    fn read(&mut self) -> nb::Result<u8, Self::Error> {
        self.or(serial::ErrorKind::Other)?.read().map_err(serial_kind)
    }
}

impl<T: serial::Write> serial::Write for Faulty<T> {
    fn write(&mut self, byte: u8) -> nb::Result<(), Self::Error> {
        self.or(serial::ErrorKind::Other)?.write(byte).map_err(serial_kind)
    }

    fn flush(&mut self) -> nb::Result<(), Self::Error> {
        self.or(serial::ErrorKind::Other)?.flush().map_err(serial_kind)
    }
}

impl<T> embedded_io::ErrorType for Faulty<T> {
    type Error = embedded_io::ErrorKind;
}

/// Implements methods of an `embedded-io` trait, blocking or async, by the part's own.
macro_rules! io {
    (async $trait:path { $(fn $name:ident($($arg:ident: $type:ty)?) -> $output:ty;)* }) => {
        #[cfg(feature = "async")]
        impl<T: $trait> $trait for Faulty<T> {$(
            async fn $name(&mut self $(, $arg: $type)?) -> Result<$output, Self::Error> {
                self.or(embedded_io::ErrorKind::Other)?.$name($($arg)?).await.map_err(|error| embedded_io::Error::kind(&error))
            }
        )*}
    };
    ($trait:path { $(fn $name:ident($($arg:ident: $type:ty)?) -> $output:ty;)* }) => {
        impl<T: $trait> $trait for Faulty<T> {$(
            fn $name(&mut self $(, $arg: $type)?) -> Result<$output, Self::Error> {
                self.or(embedded_io::ErrorKind::Other)?.$name($($arg)?).map_err(|error| embedded_io::Error::kind(&error))
            }
        )*}
    };
}

io!(embedded_io::Read { fn read(buffer: &mut [u8]) -> usize; });
io!(embedded_io::ReadReady { fn read_ready() -> bool; });
io!(embedded_io::Write { fn write(bytes: &[u8]) -> usize; fn flush() -> (); });
io!(embedded_io::WriteReady { fn write_ready() -> bool; });
io!(async embedded_io_async::Read { fn read(buffer: &mut [u8]) -> usize; });
io!(async embedded_io_async::Write { fn write(bytes: &[u8]) -> usize; fn flush() -> (); });

#[cfg(feature = "async")]
impl<T: embedded_hal_async::i2c::I2c> embedded_hal_async::i2c::I2c for Faulty<T> {
    async fn transaction(
        &mut self,
        address: u8,
        operations: &mut [i2c::Operation<'_>],
    ) -> Result<(), Self::Error> {
        self.or(i2c::ErrorKind::Bus)?
            .transaction(address, operations)
            .await
            .map_err(|error| i2c::Error::kind(&error))
    }
}

impl<T> nor_flash::ErrorType for Faulty<T> {
    type Error = NorFlashErrorKind;
}

impl<T: nor_flash::ReadNorFlash> nor_flash::ReadNorFlash for Faulty<T> {
    const READ_SIZE: usize = T::READ_SIZE;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.or(NorFlashErrorKind::Other)?.read(offset, bytes).map_err(|error| error.kind())
    }

    fn capacity(&self) -> usize {
        self.part.capacity()
    }
}

impl<T: nor_flash::NorFlash> nor_flash::NorFlash for Faulty<T> {
    const WRITE_SIZE: usize = T::WRITE_SIZE;
    const ERASE_SIZE: usize = T::ERASE_SIZE;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        self.or(NorFlashErrorKind::Other)?.erase(from, to).map_err(|error| error.kind())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        self.or(NorFlashErrorKind::Other)?.write(offset, bytes).map_err(|error| error.kind())
    }
}
