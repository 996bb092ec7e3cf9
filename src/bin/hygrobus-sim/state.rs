//! The settings flash, and the file that keeps it.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};
use hygrobus::sim::Flash;

const WORD: usize = 4;
const PAGE: usize = 1024;
pub const SIZE: usize = 2 * PAGE;
/// Tells a state file, even one whose flash is corrupt, from any other file.
const HEADER: &[u8] = b"hygrobus flash 1";

/// Simulated flash whose every change reaches the file, if there is one, before the call returns.
pub struct StateFlash {
    flash: Flash<WORD, PAGE>,
    file: Option<File>,
}

impl StateFlash {
    pub fn open(path: Option<&Path>) -> Result<Self, String> {
        let Some(path) = path else { return Ok(Self { flash: Flash::new(SIZE / PAGE), file: None }) };
        Self::from_file(path)
            .map_err(|error| format!("cannot use the state file {}: {error}", path.display()))
    }

    fn from_file(path: &Path) -> io::Result<Self> {
        if !path.try_exists()? {
            // Made under another name, so that a kill cannot leave half a file.
            let mut draft = path.as_os_str().to_owned();
            draft.push(format!(".{}.tmp", std::process::id()));
            fs::write(&draft, [HEADER, &[0xFF; SIZE]].concat())?;
            fs::rename(&draft, path)?;
        }
        let foreign = || io::Error::other("it is not a hygrobus flash image");
        let metadata = fs::metadata(path)?;
        if !metadata.is_file() || metadata.len() != (HEADER.len() + SIZE) as u64 {
            return Err(foreign());
        }
        let mut file = File::options().read(true).write(true).open(path)?;
        let mut content = Vec::new();
        file.read_to_end(&mut content)?;
        Ok(Self {
            flash: Flash::from_image(content.strip_prefix(HEADER).ok_or_else(foreign)?),
            file: Some(file),
        })
    }

    fn persist(&mut self, from: u32, len: usize) -> Result<(), NorFlashErrorKind> {
        let Some(file) = &mut self.file else { return Ok(()) };
        file.seek(SeekFrom::Start(HEADER.len() as u64 + u64::from(from)))
            .and_then(|_| file.write_all(&self.flash.image()[from as usize..][..len]))
            .and_then(|()| file.sync_data())
            .map_err(|_| NorFlashErrorKind::Other)
    }
}

impl ErrorType for StateFlash {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for StateFlash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.flash.read(offset, bytes)
    }

    fn capacity(&self) -> usize {
        SIZE
    }
}

impl NorFlash for StateFlash {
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
