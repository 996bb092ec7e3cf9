//! A unit's settings flash.

use std::rc::Rc;

use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use hygrobus::settings::{FlashStore, Store};
use hygrobus::sim::Flash;

use crate::state::{FLASH_SIZE, Image, LARGE_SECTIONS, StateFile};

const WORD: usize = 4;
const SMALL_PAGE: usize = FLASH_SIZE / 2;
const LARGE_PAGE: usize = LARGE_SECTIONS * SMALL_PAGE;
/// The bytes of stored fields that a page keeps, less the entry that says which settings are chosen.
pub const SMALL_CAPACITY: usize = 15 * (SMALL_PAGE / 16 - 2) - 4;
pub const LARGE_CAPACITY: usize = 15 * (LARGE_PAGE / 16 - 2) - 4;

/// Two pages. Only a map with many stored fields has large ones.
pub enum UnitFlash {
    Small(StateFlash<SMALL_PAGE>),
    Large(StateFlash<LARGE_PAGE>),
}

impl UnitFlash {
    pub fn new(image: Image, file: Option<Rc<StateFile>>) -> Self {
        let Image { bytes, offsets } = image;
        match bytes.len() {
            FLASH_SIZE => Self::Small(StateFlash { flash: Flash::from_image(&bytes), file, offsets }),
            _ => Self::Large(StateFlash { flash: Flash::from_image(&bytes), file, offsets }),
        }
    }

    /// A store as it is after a power-up. A unit takes no box, so it is never freed.
    pub fn open(&self) -> Result<&'static mut dyn Store, String> {
        fn open<const PAGE: usize>(flash: &StateFlash<PAGE>) -> Result<&'static mut dyn Store, String> {
            let store =
                FlashStore::new(flash.clone(), 0..2 * PAGE as u32).map_err(|error| error.to_string())?;
            Ok(Box::leak(Box::new(store)))
        }
        match self {
            Self::Small(flash) => open(flash),
            Self::Large(flash) => open(flash),
        }
    }
}

/// Simulated flash whose every change reaches the file, if there is one, before the call returns.
#[derive(Clone)]
pub struct StateFlash<const PAGE: usize> {
    flash: Flash<WORD, PAGE>,
    file: Option<Rc<StateFile>>,
    offsets: Vec<u64>,
}

impl<const PAGE: usize> StateFlash<PAGE> {
    fn persist(&self, from: u32, len: usize) -> Result<(), NorFlashErrorKind> {
        let Some(file) = &self.file else { return Ok(()) };
        let (image, mut at, end) = (self.flash.image(), from as usize, from as usize + len);
        while at < end {
            let part = &image[at..end.min((at + 1).next_multiple_of(FLASH_SIZE))];
            let offset = self.offsets[at / FLASH_SIZE] + (at % FLASH_SIZE) as u64;
            file.write(offset, part).map_err(|_| NorFlashErrorKind::Other)?;
            at += part.len();
        }
        Ok(())
    }
}

impl<const PAGE: usize> ErrorType for StateFlash<PAGE> {
    type Error = NorFlashErrorKind;
}

impl<const PAGE: usize> ReadNorFlash for StateFlash<PAGE> {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.flash.read(offset, bytes)
    }

    fn capacity(&self) -> usize {
        2 * PAGE
    }
}

impl<const PAGE: usize> NorFlash for StateFlash<PAGE> {
    const WRITE_SIZE: usize = WORD;
    const ERASE_SIZE: usize = PAGE;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        self.flash.erase(from, to)?;
        self.persist(from, (to - from) as usize)
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        self.flash.write(offset, bytes)?;
        self.persist(offset, bytes.len())
    }
}
