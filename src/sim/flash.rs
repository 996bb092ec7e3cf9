use core::cell::RefCell;
use core::ops::Range;
use std::rc::Rc;
use std::vec;
use std::vec::Vec;

use embedded_storage::nor_flash::{self, ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};

use super::random::Random;

/// NOR flash with words of `WORD` bytes and pages of `PAGE`, whose power can be cut.
///
/// Its clones are the same chip. It panics if a word is written twice between erases, and a word
/// that a power cut has touched counts as written even if it still reads as blank.
///
/// ```
/// use hygrobus::settings::{FlashStore, Settings, Store};
/// use hygrobus::sim::Flash;
///
/// let flash = Flash::<4, 1024>::new(2);
/// flash.cut_power_after(100, 7);
/// assert!(FlashStore::new(flash.clone(), 0..2048)?.save(Settings::DEFAULT).is_err());
///
/// flash.restore_power();
/// FlashStore::new(flash.clone(), 0..2048)?.save(Settings::DEFAULT)?;
/// assert_eq!(FlashStore::new(flash, 0..2048)?.load()?, Some(Settings::DEFAULT));
/// # Ok::<(), hygrobus::settings::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Flash<const WORD: usize, const PAGE: usize>(Rc<RefCell<Cells>>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Wear {
    Erased,
    Written,
    Torn,
}

#[derive(Clone, Debug)]
struct Cells {
    bytes: Vec<u8>,
    /// For each byte.
    wear: Vec<Wear>,
    erases: Vec<u32>,
    has_ecc: bool,
    /// The bytes that can still be written or erased.
    power: Option<usize>,
    is_off: bool,
    random: Random,
}

impl<const WORD: usize, const PAGE: usize> Flash<WORD, PAGE> {
    /// Blank flash of `pages` pages.
    pub fn new(pages: usize) -> Self {
        Self::from_image(&vec![0xFF; pages * PAGE])
    }

    /// Flash that holds `image`, which should be whole pages.
    pub fn from_image(image: &[u8]) -> Self {
        Self(Rc::new(RefCell::new(Cells {
            bytes: image.to_vec(),
            wear: image.iter().map(|&byte| if byte == 0xFF { Wear::Erased } else { Wear::Written }).collect(),
            erases: vec![0; image.len() / PAGE],
            has_ecc: false,
            power: None,
            is_off: false,
            random: Random::default(),
        })))
    }

    /// Makes reads of torn words fail, as on flash with error correction.
    #[must_use]
    pub fn with_ecc(self) -> Self {
        self.0.borrow_mut().has_ecc = true;
        self
    }

    /// Another chip in the very same state, torn words included.
    #[must_use]
    pub fn fork(&self) -> Self {
        Self(Rc::new(RefCell::new(self.0.borrow().clone())))
    }

    /// All that it holds.
    pub fn image(&self) -> Vec<u8> {
        self.0.borrow().bytes.clone()
    }

    /// How often each page has been erased.
    pub fn erase_counts(&self) -> Vec<u32> {
        self.0.borrow().erases.clone()
    }

    /// Lets `bytes` more bytes be written or erased, and then fails every call.
    ///
    /// The word being written, or the page being erased, is left undefined. `seed` picks how: as it
    /// was, as it should have become, half done, or with arbitrary bits.
    pub fn cut_power_after(&self, bytes: usize, seed: u64) {
        let mut cells = self.0.borrow_mut();
        cells.power = Some(bytes);
        cells.random = Random(seed);
    }

    /// Brings the power back, or calls off a cut. True if it had gone.
    pub fn restore_power(&self) -> bool {
        let mut cells = self.0.borrow_mut();
        cells.power = None;
        core::mem::take(&mut cells.is_off)
    }
}

impl Cells {
    /// Sets one word or one page, if the power lasts.
    fn program(
        &mut self,
        range: Range<usize>,
        target: impl Fn(usize) -> u8,
        wear: Wear,
    ) -> Result<(), NorFlashErrorKind> {
        if self.is_off {
            return Err(NorFlashErrorKind::Other);
        }
        let done = self.power.map_or(range.len(), |power| power.min(range.len()));
        self.power = self.power.map(|power| power - done);
        self.is_off = done < range.len();
        let style = if self.is_off { self.random.below(5) } else { 0 };
        for (i, at) in range.enumerate() {
            self.bytes[at] = match style {
                0 => target(i),
                1 => self.bytes[at],
                2 | 3 if i < done => target(i),
                2 => self.bytes[at],
                _ => self.random.below(256) as u8,
            };
            self.wear[at] = if self.is_off { Wear::Torn } else { wear };
        }
        if self.is_off { Err(NorFlashErrorKind::Other) } else { Ok(()) }
    }
}

impl<const WORD: usize, const PAGE: usize> ErrorType for Flash<WORD, PAGE> {
    type Error = NorFlashErrorKind;
}

impl<const WORD: usize, const PAGE: usize> ReadNorFlash for Flash<WORD, PAGE> {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), NorFlashErrorKind> {
        nor_flash::check_read(self, offset, bytes.len())?;
        let (cells, range) = (self.0.borrow(), offset as usize..offset as usize + bytes.len());
        if cells.is_off || (cells.has_ecc && cells.wear[range.clone()].contains(&Wear::Torn)) {
            return Err(NorFlashErrorKind::Other);
        }
        bytes.copy_from_slice(&cells.bytes[range]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        self.0.borrow().bytes.len()
    }
}

impl<const WORD: usize, const PAGE: usize> NorFlash for Flash<WORD, PAGE> {
    const WRITE_SIZE: usize = WORD;
    const ERASE_SIZE: usize = PAGE;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), NorFlashErrorKind> {
        nor_flash::check_erase(self, from, to)?;
        let mut cells = self.0.borrow_mut();
        for at in (from as usize..to as usize).step_by(PAGE) {
            cells.program(at..at + PAGE, |_| 0xFF, Wear::Erased)?;
            cells.erases[at / PAGE] += 1;
        }
        Ok(())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), NorFlashErrorKind> {
        nor_flash::check_write(self, offset, bytes.len())?;
        let mut cells = self.0.borrow_mut();
        for (word, at) in bytes.chunks(WORD).zip((offset as usize..).step_by(WORD)) {
            let is_erased = cells.wear[at..at + WORD].iter().all(|&wear| wear == Wear::Erased);
            assert!(is_erased || cells.is_off, "the word at {at:#x} is written twice between erases");
            cells.program(at..at + WORD, |i| word[i], Wear::Written)?;
        }
        Ok(())
    }
}

/// Implements the async flash traits by the blocking ones.
#[cfg(feature = "async")]
macro_rules! async_flash {
    ([$($generics:tt)*] $flash:ty) => {
        impl<$($generics)*> embedded_storage_async::nor_flash::ReadNorFlash for $flash {
            const READ_SIZE: usize = <Self as ReadNorFlash>::READ_SIZE;

            async fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
                ReadNorFlash::read(self, offset, bytes)
            }

            fn capacity(&self) -> usize {
                ReadNorFlash::capacity(self)
            }
        }

        impl<$($generics)*> embedded_storage_async::nor_flash::NorFlash for $flash {
            const WRITE_SIZE: usize = <Self as NorFlash>::WRITE_SIZE;
            const ERASE_SIZE: usize = <Self as NorFlash>::ERASE_SIZE;

            async fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
                NorFlash::erase(self, from, to)
            }

            async fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
                NorFlash::write(self, offset, bytes)
            }
        }
    };
}

#[cfg(feature = "async")]
async_flash!([const WORD: usize, const PAGE: usize] Flash<WORD, PAGE>);
#[cfg(feature = "async")]
async_flash!([T: NorFlash] super::Faulty<T>);
