use core::ops::Range;

use embedded_storage::nor_flash::NorFlash;

use super::io::flash_store;
use super::log::{Checksum, Geometry, Log, Scan, Slot};
use super::{Error, Generation, SaveProgress, Settings, Store};

/// Settings and stored registers in NOR flash: checksummed, wear-levelled, and safe against a power cut at any moment.
///
/// No word is written twice between erases, so flash with ECC is fine. The first save after
/// a load erases one page; later ones only when a page is full.
///
/// It erases whatever is in its range, so give it only what the linker script keeps the program out
/// of. If the chip's sectors differ in size, as an STM32F4's do, go through [`Sectors`](super::Sectors).
///
/// ```
/// use hygrobus::settings::{Error, FlashStore};
/// # use embedded_storage::nor_flash::NorFlash;
///
/// /// For pages of 1 KiB, and a `memory.x` that ends the program's flash at 62 KiB.
/// fn store<F: NorFlash>(flash: F) -> Result<FlashStore<F>, Error> {
///     FlashStore::new(flash, 62 * 1024..64 * 1024)
/// }
/// ```
#[derive(Debug)]
pub struct FlashStore<F> {
    flash: F,
    log: Log,
}

impl<F: NorFlash> FlashStore<F> {
    const GEOMETRY: Geometry = Geometry::new(F::READ_SIZE, F::WRITE_SIZE, F::ERASE_SIZE);

    /// Uses `range` of `flash`, which must be two or more whole pages.
    pub fn new(flash: F, range: Range<u32>) -> Result<Self, Error> {
        Ok(Self { log: Log::new(range, flash.capacity(), Self::GEOMETRY)?, flash })
    }

    /// Gives the flash back.
    pub fn release(self) -> F {
        self.flash
    }
}

flash_store!();
