use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;
use std::vec::Vec;

use crc::{CRC_32_ISO_HDLC, Crc};

use crate::settings::{Error, Generation, MAX_STORED_BYTES, SaveProgress, Settings, Store};

const CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

/// Settings and stored registers in a file, safe against a kill or a power cut at any moment.
///
/// Each save writes a file beside it, with `.new` added to the name, and renames that. It never
/// replaces a file that is not one of its own. `docs/settings.md` has the layout.
#[derive(Clone, Debug)]
pub struct FileStore {
    path: PathBuf,
    /// The parts of the save that is under way.
    parts: Vec<u8>,
}

impl FileStore {
    /// The file is made by the first save.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), parts: Vec::new() }
    }

    fn read(&self) -> Result<Option<(Settings, Vec<u8>)>, Error> {
        let content = match fs::read(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            content => content.map_err(|_| Error::Io)?,
        };
        let (body, checksum) = content.split_last_chunk().ok_or(Error::Corrupt)?;
        let (record, registers) = body.split_first_chunk::<16>().ok_or(Error::Corrupt)?;
        let settings = Settings::from_bytes(record).filter(|_| CRC.checksum(body).to_le_bytes() == *checksum);
        Ok(Some((settings.ok_or(Error::Corrupt)?, registers.to_vec())))
    }

    fn replace(&self, content: &[u8]) -> io::Result<()> {
        let mut draft = self.path.clone().into_os_string();
        draft.push(".new");
        let mut file = File::create(&draft)?;
        file.write_all(content)?;
        file.sync_all()?;
        fs::rename(draft, &self.path)?;
        // A rename lasts once its directory has been written. Windows cannot open one.
        match std::path::absolute(&self.path)?.parent() {
            Some(directory) if cfg!(unix) => File::open(directory)?.sync_all(),
            _ => Ok(()),
        }
    }
}

impl Store for FileStore {
    fn load(&mut self) -> Result<Option<Settings>, Error> {
        Ok(self.read()?.map(|(settings, _)| settings))
    }

    fn save(&mut self, settings: Settings) -> Result<(), Error> {
        self.save_with_registers(settings, &[])
    }

    fn register_capacity(&self) -> usize {
        MAX_STORED_BYTES
    }

    fn load_registers(&mut self, registers: &mut [u8]) -> Result<usize, Error> {
        let (_, found) = self.read()?.unwrap_or_default();
        registers.get_mut(..found.len()).ok_or(Error::NoRoom)?.copy_from_slice(&found);
        Ok(found.len())
    }

    fn save_with_registers(&mut self, settings: Settings, registers: &[u8]) -> Result<(), Error> {
        self.read()?;
        let mut content = [&settings.to_bytes(), registers].concat();
        content.extend(CRC.checksum(&content).to_le_bytes());
        self.replace(&content).map_err(|_| Error::Io)
    }

    fn capacity_in_parts(&self) -> usize {
        usize::MAX
    }

    /// The file has only the newest save.
    fn load_part(&mut self, generation: Generation, offset: usize, part: &mut [u8]) -> Result<usize, Error> {
        if generation == Generation::Previous {
            return Err(Error::Corrupt);
        }
        let (_, found) = self.read()?.unwrap_or_default();
        part.iter_mut().zip(found.iter().skip(offset)).for_each(|(to, from)| *to = *from);
        Ok(found.len())
    }

    fn save_part(
        &mut self,
        settings: Settings,
        progress: &mut SaveProgress,
        part: &[u8],
    ) -> Result<(), Error> {
        self.parts.truncate(progress.done());
        self.parts.extend(part);
        progress.advance(part.len());
        if !progress.is_complete() {
            return Ok(());
        }
        let registers = std::mem::take(&mut self.parts);
        self.save_with_registers(settings, &registers)
    }
}
