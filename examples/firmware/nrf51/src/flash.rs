//! The last two pages of the nRF51's flash. The HAL has a driver only for later chips.

use embedded_storage::nor_flash::{self, ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use nrf51_hal::pac::NVMC;

/// `memory.x` keeps the program out of this range.
const START: u32 = 254 * 1024;
pub const SIZE: u32 = 2 * 1024;

pub struct SettingsFlash(pub NVMC);

impl SettingsFlash {
    fn wait(&self) {
        while self.0.ready.read().ready().is_busy() {}
    }
}

impl ErrorType for SettingsFlash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for SettingsFlash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        nor_flash::check_read(self, offset, bytes.len())?;
        for (address, byte) in (START + offset..).zip(bytes) {
            // SAFETY: the address was checked to be in our pages, where no Rust object lives.
            *byte = unsafe { (address as *const u8).read_volatile() };
        }
        Ok(())
    }

    fn capacity(&self) -> usize {
        SIZE as usize
    }
}

impl NorFlash for SettingsFlash {
    const WRITE_SIZE: usize = 4;
    const ERASE_SIZE: usize = 1024;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        nor_flash::check_erase(self, from, to)?;
        self.0.config.write(|w| w.wen().een());
        for page in (from..to).step_by(Self::ERASE_SIZE) {
            // SAFETY: as in `read`.
            self.0.erasepage().write(|w| unsafe { w.bits(START + page) });
            self.wait();
        }
        self.0.config.write(|w| w.wen().ren());
        Ok(())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        nor_flash::check_write(self, offset, bytes.len())?;
        self.0.config.write(|w| w.wen().wen());
        for (address, &word) in (START + offset..).step_by(4).zip(bytes.as_chunks().0) {
            // SAFETY: as in `read`, and the address was checked to be aligned.
            unsafe { (address as *mut u32).write_volatile(u32::from_le_bytes(word)) };
            self.wait();
        }
        self.0.config.write(|w| w.wen().ren());
        Ok(())
    }
}
