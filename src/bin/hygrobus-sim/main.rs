//! A hygrobus transmitter with simulated parts, on a pseudo-terminal or a serial port.

mod args;
mod console;
mod host_port;
#[cfg(unix)]
mod pty;
mod serial;
mod state;
mod trace;
mod transmitter;

use std::io::Write;
use std::process::ExitCode;
use std::sync::mpsc::{self, RecvTimeoutError};

use args::Args;
use host_port::{Connection, HostPort};
use hygrobus::{Parity, Settings};
use transmitter::Transmitter;

/// What the other threads tell the one that runs the device.
enum Message {
    Bytes(Vec<u8>),
    Line(String),
    /// The port has gone, for this reason.
    Lost(String),
    Stop,
}

/// Like `println!`, except that a reader who has left is no reason to panic.
fn say(line: impl std::fmt::Display) {
    let _ = writeln!(std::io::stdout(), "{line}");
}

/// The same for `eprintln!`.
fn warn(line: impl std::fmt::Display) {
    let _ = std::io::stderr().write_all(format!("{line}\n").as_bytes());
}

fn main() -> ExitCode {
    let (message, code) = match Args::from_command_line().map(|args| run(&args)) {
        Ok(Ok(())) => return ExitCode::SUCCESS,
        Ok(Err(message)) => (message, 1),
        Err(message) => (message, 2),
    };
    warn(format_args!("error: {message}"));
    ExitCode::from(code)
}

fn run(args: &Args) -> Result<(), String> {
    let (sender, messages) = mpsc::channel();
    let stop = sender.clone();
    ctrlc::set_handler(move || drop(stop.send(Message::Stop)))
        .map_err(|error| format!("cannot catch signals: {error}"))?;

    let line = args.factory_settings().line;
    let connection: Box<dyn Connection> = match &args.port {
        Some(path) => Box::new(serial::Serial::open(path, line, sender.clone())?),
        #[cfg(unix)]
        None => Box::new(pty::Pty::open(args.link.as_deref(), sender.clone())?),
        #[cfg(not(unix))]
        None => return Err("this system has no pseudo-terminals: name a serial port with --port".into()),
    };
    let (path, is_virtual) = (connection.path(), connection.is_virtual());
    let mut transmitter = Transmitter::new(args, HostPort::new(connection, line), is_virtual)?;

    let mut console = Some(sender);
    loop {
        let delay = transmitter.poll();
        if let Some(sender) = console.take_if(|_| transmitter.has_measured()) {
            say(format_args!("listening on {path}"));
            say(mbpoll_command(args, transmitter.settings(), &path, is_virtual));
            console::listen(sender);
        }
        let first = match messages.recv_timeout(delay) {
            Ok(message) => message,
            Err(RecvTimeoutError::Timeout) => continue,
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        };
        // All the bytes at hand go in before the next poll, which would take their absence for silence.
        for message in [first].into_iter().chain(messages.try_iter().take(1024)) {
            match message {
                Message::Bytes(bytes) => transmitter.receive(bytes),
                Message::Line(line) => {
                    match console::parse(&line).and_then(|order| transmitter.obey(order)) {
                        Ok(()) => {}
                        Err(reason) => warn(format_args!("ignored `{}`: {reason}", line.escape_debug())),
                    }
                }
                Message::Lost(reason) => return Err(format!("lost {path}: {reason}")),
                Message::Stop => return Ok(()),
            }
        }
    }
}

/// A command that reads the whole map once.
fn mbpoll_command(
    args: &Args,
    Settings { address, line, .. }: Settings,
    path: &str,
    is_virtual: bool,
) -> String {
    let parity = match line.parity {
        Parity::Even if !is_virtual => "even",
        Parity::Odd if !is_virtual => "odd",
        // A pseudo-terminal has no parity, and some systems refuse to set one.
        _ => "none",
    };
    let (table, count) = args.profile.table_and_count();
    let first = 1 + u8::from(args.numbered_from_one);
    let is_plain = path.chars().all(|c| c.is_alphanumeric() || "/._-+:".contains(c));
    let path = if is_plain { path.to_owned() } else { format!("'{}'", path.replace('\'', r"'\''")) };
    let (baud, stop_bits) = (line.baud, line.stop_bits as u8);
    format!(
        "mbpoll -m rtu -a {address} -b {baud} -P {parity} -s {stop_bits} -t {table} -r {first} -c {count} -1 {path}"
    )
}
