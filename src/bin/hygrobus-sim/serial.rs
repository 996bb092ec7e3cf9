//! A real serial port.

use std::io::{self, ErrorKind, Read, Write};
use std::sync::mpsc::Sender;
use std::time::Duration;
use std::{fs, thread};

use hygrobus::{Line, Parity, StopBits};
use serialport::SerialPort;

use crate::Message;
use crate::host_port::Connection;

pub struct Serial {
    path: String,
    port: Box<dyn SerialPort>,
    /// It is one end of someone else's pseudo-terminal, as `socat` makes them.
    is_virtual: bool,
}

impl Serial {
    pub fn open(path: &str, line: Line, sender: Sender<Message>) -> Result<Self, String> {
        let open = || -> io::Result<Self> {
            let port = serialport::new(path, line.baud.get()).timeout(Duration::from_secs(1)).open()?;
            let is_virtual = fs::canonicalize(path).is_ok_and(|path| path.starts_with("/dev/pts"));
            let mut serial = Self { path: path.to_owned(), port, is_virtual };
            serial.set_line(line)?;
            let reader = serial.port.try_clone()?;
            thread::spawn(move || sender.send(Message::Lost(receive(reader, &sender).to_string())));
            Ok(serial)
        };
        open().map_err(|error| format!("cannot open port {path}: {error}"))
    }
}

fn receive(mut port: Box<dyn SerialPort>, sender: &Sender<Message>) -> io::Error {
    let mut buffer = [0; 512];
    loop {
        match port.read(&mut buffer) {
            Ok(0) => return ErrorKind::UnexpectedEof.into(),
            Ok(len) => drop(sender.send(Message::Bytes(buffer[..len].to_vec()))),
            Err(error) if matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::Interrupted) => {}
            Err(error) => return error,
        }
    }
}

impl Connection for Serial {
    fn path(&self) -> String {
        self.path.clone()
    }

    fn is_virtual(&self) -> bool {
        self.is_virtual
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.port.write_all(bytes)
    }

    fn is_drained(&mut self) -> io::Result<bool> {
        Ok(self.is_virtual || self.port.bytes_to_write()? == 0)
    }

    fn set_line(&mut self, line: Line) -> io::Result<()> {
        if self.is_virtual {
            return Ok(());
        }
        self.port.set_baud_rate(line.baud.get())?;
        self.port.set_parity(match line.parity {
            Parity::None => serialport::Parity::None,
            Parity::Even => serialport::Parity::Even,
            Parity::Odd => serialport::Parity::Odd,
        })?;
        Ok(self.port.set_stop_bits(match line.stop_bits {
            StopBits::One => serialport::StopBits::One,
            StopBits::Two => serialport::StopBits::Two,
        })?)
    }
}
