//! The `--state` file: sections of a 16-byte label and a flash image.
//!
//! The first belongs to a simulator that runs without `--unit`. Each `--unit` has one behind it.
//! A large flash is spread over sections of its own.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use hygrobus::Address;

pub const FLASH_SIZE: usize = 2048;
/// The sections of a large flash.
pub const LARGE_SECTIONS: usize = 16;
const BLANK: [u8; FLASH_SIZE] = [0xFF; FLASH_SIZE];
/// The first label. It tells a state file, even one whose flash is corrupt, from any other file.
const HEADER: &[u8] = b"hygrobus flash 1";
const SECTION: usize = HEADER.len() + FLASH_SIZE;
const UNIT: &str = "unit ";

pub struct StateFile {
    file: File,
    /// While set, changes reach the system but are not forced to the disk.
    is_batching: Cell<bool>,
}

/// A unit's flash as it was found.
pub struct Image {
    /// Where each of its sections lies in the file.
    pub offsets: Vec<u64>,
    pub bytes: Vec<u8>,
}

/// A unit that needs a flash.
#[derive(Clone, Copy)]
pub struct Owner {
    /// `None` in a run without `--unit`.
    pub unit: Option<Address>,
    pub is_large: bool,
}

impl Image {
    pub fn blank(owner: Owner) -> Self {
        Self { offsets: Vec::new(), bytes: BLANK.repeat(if owner.is_large { LARGE_SECTIONS } else { 1 }) }
    }
}

impl StateFile {
    /// Gives an image for each of `owners`.
    pub fn open(path: &Path, owners: &[Owner]) -> io::Result<(Self, Vec<Image>)> {
        if !path.try_exists()? {
            create(&follow_links(path))?;
        }
        let foreign = || io::Error::other("it is not a hygrobus flash image");
        let metadata = fs::metadata(path)?;
        if !metadata.is_file()
            || !(SECTION as u64..=(256 * (1 + LARGE_SECTIONS) * SECTION) as u64).contains(&metadata.len())
        {
            return Err(foreign());
        }
        let state = Self { file: open_alone(path)?, is_batching: Cell::new(false) };
        let mut content = Vec::new();
        (&state.file).read_to_end(&mut content)?;
        let is_units = |section: &[u8]| section.iter().zip(UNIT.as_bytes()).all(|(byte, due)| byte == due);
        if !content.starts_with(HEADER) || !content.chunks(SECTION).skip(1).all(is_units) {
            return Err(foreign());
        }
        // A kill may have cut the last section short.
        content.truncate(content.len() / SECTION * SECTION);

        let old_len = content.len();
        let sections: Vec<_> = owners.iter().map(|&owner| sections_of(owner, &mut content)).collect();
        if content.len() > old_len {
            let appended = state.write(old_len as u64, &content[old_len..]);
            appended.inspect_err(|_| drop(state.file.set_len(old_len as u64)))?;
        }
        let image = |sections: Vec<usize>| {
            let offsets = sections.iter().map(|section| section * SECTION + HEADER.len());
            let bytes =
                offsets.clone().flat_map(|offset| &content[offset..][..FLASH_SIZE]).copied().collect();
            Image { offsets: offsets.map(|offset| offset as u64).collect(), bytes }
        };
        Ok((state, sections.into_iter().map(image).collect()))
    }

    pub fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        (&self.file).seek(SeekFrom::Start(offset))?;
        (&self.file).write_all(bytes)?;
        if self.is_batching.get() { Ok(()) } else { self.file.sync_data() }
    }

    /// Waits for the disk once, where a broadcast would have every unit wait for it in turn.
    pub fn batch(&self, work: impl FnOnce()) -> io::Result<()> {
        self.is_batching.set(true);
        work();
        self.is_batching.set(false);
        self.file.sync_data()
    }
}

/// Adds those that are missing. The first unit ever takes over what was stored without `--unit`.
fn sections_of(Owner { unit, is_large }: Owner, content: &mut Vec<u8>) -> Vec<usize> {
    let number = unit.map_or(0, Address::get);
    let labels = match unit {
        _ if is_large => {
            (0..LARGE_SECTIONS).map(|part| format!("{UNIT}{number:03} part {part:02}")).collect()
        }
        Some(_) => vec![format!("{UNIT}{number:03} flash 1")],
        None => return vec![0],
    };
    let section_of = |label: String| {
        content.chunks(SECTION).position(|section| section.starts_with(label.as_bytes())).unwrap_or_else(
            || {
                let is_first = content.len() == SECTION && !is_large;
                let flash = if is_first { content[HEADER.len()..].to_vec() } else { BLANK.to_vec() };
                content.extend([label.as_bytes(), &flash].concat());
                content.len() / SECTION - 1
            },
        )
    };
    labels.into_iter().map(section_of).collect()
}

/// Where a missing file is to be made. A loop of links has failed before this is called.
fn follow_links(path: &Path) -> PathBuf {
    match fs::read_link(path) {
        Ok(target) => follow_links(&path.with_file_name("").join(target)),
        Err(_) => path.to_owned(),
    }
}

/// It is made under another name, so that a kill or a full disk cannot leave half a file.
fn create(path: &Path) -> io::Result<()> {
    let mut draft = path.as_os_str().to_owned();
    draft.push(format!(".{}.tmp", std::process::id()));
    // Unlike a rename, a link cannot replace the file of a simulator that started at the same time.
    let result =
        fs::write(&draft, [HEADER, &BLANK].concat()).and_then(|()| match fs::hard_link(&draft, path) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => fs::rename(&draft, path),
            _ => Ok(()),
        });
    let _ = fs::remove_file(&draft);
    result
}

/// No other simulator can open it until this one has ended.
fn open_alone(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(windows)]
    std::os::windows::fs::OpenOptionsExt::share_mode(&mut options, 0);
    let file = options.read(true).write(true).open(path)?;
    #[cfg(unix)]
    match rustix::fs::flock(&file, rustix::fs::FlockOperation::NonBlockingLockExclusive) {
        Err(rustix::io::Errno::WOULDBLOCK) => return Err(io::Error::other("another simulator is using it")),
        result => result?,
    }
    Ok(file)
}
