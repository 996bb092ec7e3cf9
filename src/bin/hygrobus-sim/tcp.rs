//! A TCP listener. Each client has a thread, so a slow or silent one holds up nobody.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::thread;
use std::time::{Duration, Instant};

use crate::framing::Framing;
use crate::output::warn;
use crate::remote::Remote;
use crate::trace;
use crate::treatment::Outbox;

/// For each listener. One more takes the place of the one that has been idle longest.
const MAX_CONNECTIONS: usize = 256;
/// How long the rest of an RTU frame is waited for.
const PAUSE: Duration = Duration::from_millis(500);
const STACK_SIZE: usize = 256 * 1024;

/// Counts connections and reads, to put them in order.
static ACTIVITY: AtomicU64 = AtomicU64::new(0);

pub struct Listener {
    pub socket: TcpListener,
    pub framing: fn() -> Box<dyn Framing>,
    pub idle_limit: Duration,
    pub trace: bool,
}

struct Client {
    stream: TcpStream,
    active_at: AtomicU64,
}

impl Listener {
    pub fn serve(self, remote: &Remote) {
        let mut clients: Vec<Weak<Client>> = Vec::new();
        loop {
            let Ok((stream, peer)) = self.socket.accept() else {
                // Out of file descriptors, most likely.
                thread::sleep(Duration::from_millis(100));
                continue;
            };
            make_room(&mut clients);
            let client = Arc::new(Client { stream, active_at: AtomicU64::new(0) });
            client.note_activity();
            clients.push(Arc::downgrade(&client));

            let (framing, remote) = ((self.framing)(), remote.clone());
            let Self { idle_limit, trace, .. } = self;
            // With no thread to be had, the connection closes.
            let _ = thread::Builder::new().stack_size(STACK_SIZE).spawn(move || {
                if trace {
                    trace::note(format_args!("   {peer} has connected"));
                }
                let end = client.serve(framing, idle_limit, &remote).err();
                if trace {
                    let reason = end.map(|error| format!(": {error}")).unwrap_or_default();
                    trace::note(format_args!("   {peer} has gone{reason}"));
                }
            });
        }
    }
}

fn make_room(clients: &mut Vec<Weak<Client>>) {
    let mut living: Vec<_> = clients.iter().filter_map(Weak::upgrade).collect();
    living.sort_by_cached_key(|client| client.active_at.load(Ordering::Relaxed));
    if living.len() >= MAX_CONNECTIONS {
        let idlest = living.remove(0);
        let peer = idlest.stream.peer_addr().map_or("a client".into(), |peer| peer.to_string());
        warn(format_args!(
            "warning: over {MAX_CONNECTIONS} connections; closed that of {peer}, which was idle longest"
        ));
        let _ = idlest.stream.shutdown(Shutdown::Both);
    }
    *clients = living.iter().map(Arc::downgrade).collect();
}

impl Client {
    fn note_activity(&self) {
        self.active_at.store(ACTIVITY.fetch_add(1, Ordering::Relaxed), Ordering::Relaxed);
    }

    fn serve(&self, mut framing: Box<dyn Framing>, idle_limit: Duration, remote: &Remote) -> io::Result<()> {
        self.stream.set_nodelay(true)?;
        self.stream.set_write_timeout(Some(idle_limit))?;
        let mut sender = Sender {
            stream: &self.stream,
            outbox: Outbox::default(),
            failure: None,
            sent_at: Instant::now(),
        };
        let (mut buffer, mut unread) = ([0; 512], 0..0);
        loop {
            if unread.is_empty() {
                match self.read(&mut buffer, &mut sender, framing.awaits_pause(), idle_limit) {
                    Ok(Some(len)) => unread = 0..len,
                    Ok(None) => return sender.finish(),
                    Err(error) => return Err(sender.failure.unwrap_or(error)),
                }
            }
            let bytes = buffer[unread.clone()].to_vec();
            let done = remote.run(move |bus| {
                let mut replies = Vec::new();
                let taken = bus.over_tcp(|bus| {
                    if bytes.is_empty() {
                        framing.pause(bus, &mut replies);
                        return Ok(0);
                    }
                    framing.receive(&bytes, bus, &mut replies)
                });
                (framing, taken, replies)
            });
            let Some((returned, taken, replies)) = done else { return Ok(()) };
            framing = returned;
            unread.start += taken.map_err(io::Error::other)?;
            replies.into_iter().for_each(|reply| sender.outbox.add(reply));
            sender.send_while(Outbox::is_full)?;
        }
    }

    /// Sends the replies that fall due meanwhile. Gives 0 for a pause, and `None` at the end of the stream.
    fn read(
        &self,
        buffer: &mut [u8],
        sender: &mut Sender<'_>,
        awaits_pause: bool,
        idle_limit: Duration,
    ) -> io::Result<Option<usize>> {
        let (mut stream, started) = (&self.stream, Instant::now());
        loop {
            sender.send_while(|_| false)?;
            let left = match awaits_pause {
                true => PAUSE.saturating_sub(started.elapsed()),
                false if sender.outbox.delay().is_some() => Duration::MAX,
                false => idle_limit.saturating_sub(started.max(sender.sent_at).elapsed()),
            };
            if left.is_zero() {
                return if awaits_pause { Ok(Some(0)) } else { Err(io::Error::other("idle")) };
            }
            let timeout = left.min(sender.outbox.delay().unwrap_or(left));
            stream.set_read_timeout(Some(timeout.max(Duration::from_micros(100))))?;
            match stream.read(buffer) {
                Ok(0) if !awaits_pause => return Ok(None),
                Ok(len) => {
                    self.note_activity();
                    return Ok(Some(len));
                }
                Err(error) if is_timeout(&error) || error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
    }
}

/// The replies on one connection. Each waits for its own delay, so a slow unit holds up no other.
struct Sender<'a> {
    stream: &'a TcpStream,
    outbox: Outbox,
    /// The client has gone. What it has sent before is carried out all the same.
    failure: Option<io::Error>,
    sent_at: Instant,
}

impl Sender<'_> {
    /// Sends what is due, and waits for more while `must_wait` holds. It fails for a client that reads nothing.
    fn send_while(&mut self, must_wait: fn(&Outbox) -> bool) -> io::Result<()> {
        loop {
            if self.failure.is_some() {
                self.outbox = Outbox::default();
            }
            if let Some(bytes) = self.outbox.take_due() {
                match self.stream.write_all(&bytes) {
                    Err(error) if is_timeout(&error) => return Err(error),
                    result => (self.failure, self.sent_at) = (result.err(), Instant::now()),
                }
            } else if let Some(delay) = self.outbox.delay().filter(|_| must_wait(&self.outbox)) {
                thread::sleep(delay);
            } else {
                return Ok(());
            }
        }
    }

    /// A client that has closed only its own direction still gets its replies.
    fn finish(mut self) -> io::Result<()> {
        self.send_while(|_| true)?;
        self.failure.map_or(Ok(()), Err)
    }
}

fn is_timeout(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut)
}
