use embedded_hal_nb::serial;
use embedded_io as io;

/// The transmit half of a UART, with a receiver that never has anything.
///
/// Give it to [`Uart`](super::Uart) when bytes come by another way: a [`Queue`](super::Queue), or
/// DMA and [`Slave::receive`](crate::Slave::receive).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct TxOnly<T>(pub T);

impl<T: io::ErrorType> io::ErrorType for TxOnly<T> {
    type Error = T::Error;
}

impl<T: io::ErrorType> io::ReadReady for TxOnly<T> {
    fn read_ready(&mut self) -> Result<bool, T::Error> {
        Ok(false)
    }
}

impl<T: io::ErrorType> io::Read for TxOnly<T> {
    fn read(&mut self, _: &mut [u8]) -> Result<usize, T::Error> {
        Ok(0)
    }
}

impl<T: io::Write> io::Write for TxOnly<T> {
    fn write(&mut self, bytes: &[u8]) -> Result<usize, T::Error> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> Result<(), T::Error> {
        self.0.flush()
    }
}

impl<T: io::WriteReady> io::WriteReady for TxOnly<T> {
    fn write_ready(&mut self) -> Result<bool, T::Error> {
        self.0.write_ready()
    }
}

impl<T: serial::ErrorType> serial::ErrorType for TxOnly<T> {
    type Error = T::Error;
}

impl<T: serial::ErrorType> serial::Read for TxOnly<T> {
    fn read(&mut self) -> nb::Result<u8, T::Error> {
        Err(nb::Error::WouldBlock)
    }
}

impl<T: serial::Write> serial::Write for TxOnly<T> {
    fn write(&mut self, byte: u8) -> nb::Result<(), T::Error> {
        self.0.write(byte)
    }

    fn flush(&mut self) -> nb::Result<(), T::Error> {
        self.0.flush()
    }
}
