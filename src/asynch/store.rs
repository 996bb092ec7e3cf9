use core::ops::Range;

use embedded_storage_async::nor_flash::NorFlash;

use super::Blocking;
use crate::settings::log::{Geometry, Log, Scan, Slot};
use crate::settings::{self, Error, Settings};

/// A [`settings::Store`] that is awaited. The store `()` keeps nothing.
pub trait Store {
    /// The settings saved last, or `None` if there never were any.
    async fn load(&mut self) -> Result<Option<Settings>, Error>;

    /// Completes once `settings` would survive a power cut. A device cancels it after ten seconds.
    async fn save(&mut self, settings: Settings) -> Result<(), Error>;
}

impl Store for () {
    async fn load(&mut self) -> Result<Option<Settings>, Error> {
        Ok(None)
    }

    async fn save(&mut self, _: Settings) -> Result<(), Error> {
        Ok(())
    }
}

impl<T: Store> Store for &mut T {
    async fn load(&mut self) -> Result<Option<Settings>, Error> {
        T::load(self).await
    }

    async fn save(&mut self, settings: Settings) -> Result<(), Error> {
        T::save(self, settings).await
    }
}

impl<M: settings::Store> Store for Blocking<M> {
    async fn load(&mut self) -> Result<Option<Settings>, Error> {
        self.inner.load()
    }

    async fn save(&mut self, settings: Settings) -> Result<(), Error> {
        self.inner.save(settings)
    }
}

/// A [`settings::FlashStore`] over async flash, with the same format and guarantees.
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

impl<F: NorFlash> Store for FlashStore<F> {
    async fn load(&mut self) -> Result<Option<Settings>, Error> {
        let (mut scan, mut slot, mut offset) = (Scan::START, Slot::blank(), self.log.range.start);
        while offset < self.log.range.end {
            let is_read = self.flash.read(offset, slot.bytes(Self::GEOMETRY.slot)).await.is_ok();
            self.log.inspect(&mut scan, offset, is_read.then_some(&slot));
            offset = Self::GEOMETRY.after(offset);
        }
        self.log.conclude(scan)
    }

    async fn save(&mut self, settings: Settings) -> Result<(), Error> {
        if !self.log.is_scanned && matches!(self.load().await, Err(Error::Io)) {
            return Err(Error::Io);
        }
        let mut slot = Slot::blank();
        let offset = self.log.prepare(settings, &mut slot, Self::GEOMETRY)?;
        if Self::GEOMETRY.starts_page(offset) {
            self.flash.erase(offset, offset + Self::GEOMETRY.page).await.map_err(|_| Error::Io)?;
        }
        let bytes = slot.bytes(Self::GEOMETRY.slot);
        self.flash.write(offset, bytes).await.map_err(|_| Error::Io)?;
        self.flash.read(offset, bytes).await.map_err(|_| Error::Io)?;
        self.log.confirm(offset, &slot)
    }
}
