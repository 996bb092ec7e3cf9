//! The job of `store` done by `sequential-storage`, with the settings as six unchecked bytes.

#![no_std]
#![no_main]

use core::pin::pin;
use core::task::{Context, Poll, Waker};

use embedded_storage::nor_flash::{NorFlash as _, NorFlashErrorKind, ReadNorFlash as _};
use embedded_storage_async::nor_flash::{ErrorType, NorFlash, ReadNorFlash};
use sequential_storage::cache::{Cache, Uncached};
use sequential_storage::map::{MapConfig, MapStorage};

struct Flash;

impl ErrorType for Flash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    async fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        images::Flash.read(offset, bytes)
    }

    fn capacity(&self) -> usize {
        images::Flash.capacity()
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = images::Flash::WRITE_SIZE;
    const ERASE_SIZE: usize = images::Flash::ERASE_SIZE;

    async fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        images::Flash.erase(from, to)
    }

    async fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        images::Flash.write(offset, bytes)
    }
}

images::allow_panics!();
images::entry!(store: MapStorage<u8, Flash, Cache<Uncached, Uncached, Uncached, u8>> =
    MapStorage::new(Flash, const { MapConfig::new(0..2048) }, Cache::new_uncached())
=> {
    let mut buffer = [0; 16];
    let mut job = pin!(async {
        let settings: Option<[u8; 6]> = store.fetch_item(&mut buffer, &0).await?;
        store.store_item(&mut buffer, &0, &settings.unwrap_or_default()).await
    });
    if let Poll::Ready(result) = job.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
        images::report(result);
    }
});
