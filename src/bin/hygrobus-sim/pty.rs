//! A pseudo-terminal that masters may open, close and open again.

use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;
use std::time::Duration;
use std::{fs, io, thread};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{OptionalActions, QueueSelector, tcflush, tcgetattr, tcsetattr};

use crate::Message;
use crate::host_port::Connection;

struct Shared {
    /// Our end.
    near: OwnedFd,
    /// The end that masters open.
    far: PathBuf,
    has_master: AtomicBool,
}

pub struct Pty {
    shared: Arc<Shared>,
    link: Option<PathBuf>,
}

impl Pty {
    pub fn open(link: Option<&Path>, sender: Sender<Message>) -> Result<Self, String> {
        let (shared, far) = create().map_err(|error| {
            format!("cannot make a pseudo-terminal ({error}): name a serial port with --port")
        })?;
        if let Some(link) = link {
            make_link(link, &shared.far)
                .map_err(|error| format!("cannot make the link {}: {error}", link.display()))?;
        }
        let shared = Arc::new(shared);
        let reader = shared.clone();
        thread::spawn(move || {
            let Err(error) = reader.receive(far, &sender);
            sender.send(Message::Lost(error.to_string()))
        });
        Ok(Self { shared, link: link.map(Path::to_owned) })
    }
}

fn create() -> io::Result<(Shared, OwnedFd)> {
    let near = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
    grantpt(&near)?;
    unlockpt(&near)?;
    rustix::io::ioctl_fionbio(&near, true)?;
    let far = PathBuf::from(ptsname(&near, Vec::new())?.to_string_lossy().into_owned());
    let shared = Shared { near, far, has_master: AtomicBool::new(false) };
    let far = shared.open_far()?;
    let mut settings = tcgetattr(&far)?;
    settings.make_raw();
    tcsetattr(&far, OptionalActions::Now, &settings)?;
    Ok((shared, far))
}

/// Replaces only what a killed simulator may have left: a link to a pseudo-terminal.
fn make_link(link: &Path, target: &Path) -> io::Result<()> {
    let without_number =
        |path: &Path| path.to_string_lossy().trim_end_matches(|c: char| c.is_ascii_digit()).to_owned();
    if fs::read_link(link).is_ok_and(|old| without_number(&old) == without_number(target)) {
        fs::remove_file(link)?;
    }
    std::os::unix::fs::symlink(target, link)
}

impl Shared {
    fn open_far(&self) -> io::Result<OwnedFd> {
        Ok(rustix::fs::open(&self.far, OFlags::RDWR | OFlags::NOCTTY, Mode::empty())?)
    }

    /// Our end reports a hang-up all the time that nobody has the far end open. So we hold that
    /// open ourselves until a master speaks, and then let go in order to see the master leave.
    fn receive(&self, far: OwnedFd, sender: &Sender<Message>) -> io::Result<std::convert::Infallible> {
        let mut held = Some(far);
        let mut buffer = [0; 512];
        loop {
            let ready = poll(&mut [PollFd::new(&self.near, PollFlags::IN)], None);
            match ready.and_then(|_| rustix::io::read(&self.near, &mut buffer)) {
                Ok(len @ 1..) => {
                    drop(held.take());
                    self.has_master.store(true, Ordering::SeqCst);
                    drop(sender.send(Message::Bytes(buffer[..len].to_vec())));
                }
                Ok(0) | Err(Errno::IO) => {
                    self.has_master.store(false, Ordering::SeqCst);
                    held = self.open_far().ok();
                    match &held {
                        // The next master must not find a reply that this one left unread.
                        Some(far) => tcflush(far, QueueSelector::IFlush)?,
                        None => thread::sleep(Duration::from_millis(20)),
                    }
                }
                Err(Errno::AGAIN | Errno::INTR) => {}
                Err(error) => return Err(error.into()),
            }
        }
    }
}

impl Connection for Pty {
    fn path(&self) -> String {
        self.link.as_ref().unwrap_or(&self.shared.far).display().to_string()
    }

    fn is_virtual(&self) -> bool {
        true
    }

    /// As on a wire, what nobody is there to read is lost.
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        if !self.shared.has_master.load(Ordering::SeqCst) {
            return Ok(());
        }
        match rustix::io::write(&self.shared.near, bytes) {
            Ok(_) | Err(Errno::AGAIN | Errno::IO) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }
}

impl Drop for Pty {
    fn drop(&mut self) {
        // Another simulator may have taken the name over.
        if let Some(link) =
            self.link.as_ref().filter(|link| fs::read_link(link).is_ok_and(|to| to == self.shared.far))
        {
            let _ = fs::remove_file(link);
        }
    }
}
