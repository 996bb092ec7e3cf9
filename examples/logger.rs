//! A two-channel data logger with every standard function, as units 1 and 2 on a pseudo-terminal
//! and over Modbus TCP. It prints where it listens, and serves until it is stopped.
//!
//! Give it a folder, and each unit keeps its address and its sampling period in a file there.

use std::error::Error;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;

use hygrobus::bank::{ArrayBank, FileWrites, Identity};
use hygrobus::frame::Handler;
use hygrobus::host::{Clock, FileStore, Serial};
use hygrobus::server::Units;
use hygrobus::settings::Store;
use hygrobus::tcp::Connection;
use hygrobus::{
    Address, Duration, Endpoint, Exception, Functions, Line, NoPin, RegisterBank, RegistersMut, Settings,
    StoredServer,
};

/// An exception of our own, for a write to the samples.
const READ_ONLY: Exception = Exception::from_code(0x81).unwrap();
const IDENTITY: Identity = Identity::new("hygrobus", "LOG-2", "1.0").with_id_byte(0x4C);
const MAX_CLIENTS: usize = 8;

hygrobus::register_map! {
    /// It is joined on at address 100.
    struct Setup {
        #[holding(0, range = 1..=3600, default = 60, unit = "s", stored)]
        period: u16,
        #[holding(1, setting)]
        address: Address,
    }
}

struct Channel {
    /// File 1, which the master may write.
    calibration: [u16; 16],
    /// File 2. The last eight are also the queue at address 0.
    samples: [u16; 200],
}

impl RegisterBank for Channel {
    fn functions(&self) -> Functions {
        Functions::EXCEPTION_STATUS | Functions::READ_FILE | Functions::WRITE_FILE | Functions::READ_FIFO
    }

    /// Bit 0: it has not been calibrated.
    fn exception_status(&mut self) -> Result<u8, Exception> {
        Ok((self.calibration == [0; 16]).into())
    }

    fn read_file(&mut self, file: u16, records: RegistersMut<'_>) -> Result<(), Exception> {
        match file {
            1 => records.copy_from(&self.calibration),
            2 => records.copy_from(&self.samples),
            _ => Err(Exception::IllegalAddress),
        }
    }

    fn write_files(&mut self, writes: FileWrites<'_>) -> Result<(), Exception> {
        // Work on a copy, so that a refused request changes nothing.
        let mut calibration = self.calibration;
        writes.iter().try_for_each(|(file, records)| match file {
            1 => records.copy_to(&mut calibration),
            2 => Err(READ_ONLY),
            _ => Err(Exception::IllegalAddress),
        })?;
        self.calibration = calibration;
        Ok(())
    }

    fn read_fifo(&mut self, address: u16, queue: &mut [u16; 31]) -> Result<usize, Exception> {
        if address != 0 {
            return Err(Exception::IllegalAddress);
        }
        queue[..8].copy_from_slice(&self.samples[192..]);
        Ok(8)
    }
}

fn unit<M: Store>(address: u8, store: M) -> StoredServer<impl RegisterBank + use<M>, M> {
    let samples = std::array::from_fn(|index| 1000 * u16::from(address) + index as u16);
    let mut tables = ArrayBank::<10, 1, 10, 2>::new();
    (tables.input, tables.discrete_inputs) = ([samples[199]], [true, false]);
    let bank = Channel { calibration: [0; 16], samples }.join(0, tables).join(100, Setup::default());
    let bank = bank.with_identity(IDENTITY).with_diagnostics().with_event_log();
    let factory = Settings::new(Address::new(address).expect("an address"), Line::DEFAULT);
    StoredServer::new(bank, factory, store)
}

/// Moves bytes either way until the socket would block. Any other outcome ends the connection.
fn pump(socket: &mut TcpStream, connection: &mut Connection, handler: &mut impl Handler) -> io::Result<()> {
    let mut bytes = [0; 260];
    // A client that never pauses must not starve the others.
    for _ in 0..16 {
        if let Some(reply) = connection.to_write() {
            connection.written(socket.write(reply)?);
            continue;
        }
        let len @ 1.. = socket.peek(&mut bytes)? else { return Err(ErrorKind::UnexpectedEof.into()) };
        let taken = connection.receive(&bytes[..len], handler).map_err(io::Error::other)?;
        socket.read_exact(&mut bytes[..taken])?;
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    match std::env::args_os().nth(1).map(PathBuf::from) {
        Some(folder) => serve(|address| FileStore::new(folder.join(format!("unit-{address}")))),
        None => serve(|_| ()),
    }
}

fn serve<M: Store>(store: impl Fn(u8) -> M) -> Result<(), Box<dyn Error>> {
    let mut units = Units::new([1, 2].map(|address| unit(address, store(address))));

    let port = Serial::pseudo_terminal(Line::DEFAULT)?;
    let (clock, link) = (Clock::start(), port.link());
    let listener = TcpListener::bind("127.0.0.1:0")?;
    listener.set_nonblocking(true)?;
    let mut places = Some([port.path().to_owned(), listener.local_addr()?.to_string()]);
    let mut endpoint = Endpoint::new(port, NoPin).with_link(link);
    let mut clients = Vec::new();
    loop {
        endpoint.poll(clock.now(), &mut units)?;
        for error in units.members.iter_mut().filter_map(|unit| unit.poll().err()) {
            eprintln!("{error}");
        }

        if let Ok((socket, _)) = listener.accept() {
            socket.set_nonblocking(true)?;
            if clients.len() == MAX_CLIENTS {
                clients.remove(0);
            }
            clients.push((socket, Connection::gateway()));
        }
        clients.retain_mut(|(socket, connection)| match pump(socket, connection, &mut units) {
            Ok(()) => true,
            Err(error) => error.kind() == ErrorKind::WouldBlock,
        });

        let delay = endpoint.poll_delay(clock.now());
        for place in places.take_if(|_| delay.is_none()).into_iter().flatten() {
            println!("listening on {place}");
        }
        let sockets_due = Duration::from_millis(5);
        endpoint.port_mut().wait(delay.map_or(sockets_due, |delay| delay.min(sockets_due)))?;
    }
}
