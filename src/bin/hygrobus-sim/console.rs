//! The thread that takes commands from stdin.

use std::io::{self, BufReader, Read};
use std::thread;
use std::time::Duration;

use crate::lines::{Lines, MAX_LEN};
use crate::order::{self, Command, Order};
use crate::output::{self, say, warn};
use crate::remote::Remote;

/// Runs until stdin ends. It reads no faster than the lines are carried out.
pub fn listen(remote: &Remote) {
    for line in Lines::new(BufReader::new(Foreground)) {
        let Ok(line) = line else {
            warn(format_args!("ignored a line of more than {MAX_LEN} bytes"));
            continue;
        };
        output::await_reader();
        if let Err(reason) = obey(&line, remote) {
            warn(format_args!("ignored `{}`: {reason}", line.trim().escape_debug()));
        }
    }
}

fn obey(line: &str, remote: &Remote) -> Result<(), String> {
    match order::parse(line)? {
        None => {}
        Some(Command::Help) => say(order::HELP),
        Some(Command::Quit) => remote.stop(),
        Some(Command::Sleep(time)) => thread::sleep(time),
        Some(Command::Order(units, order)) => {
            let restarts = matches!(order, Order::Restart);
            remote.run(move |bus| bus.obey(units, &order)).unwrap_or(Ok(()))?;
            // As after the start, the next line finds each unit with its first sample.
            while restarts && remote.run(|bus| bus.is_ready()) == Some(false) {
                thread::sleep(Duration::from_millis(10));
            }
        }
    }
    Ok(())
}

/// Stdin, read only from the foreground: a shell stops a background job that reads the terminal.
struct Foreground;

impl Read for Foreground {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while is_in_background() {
            thread::sleep(Duration::from_millis(500));
        }
        io::stdin().read(buffer)
    }
}

#[cfg(unix)]
fn is_in_background() -> bool {
    rustix::termios::tcgetpgrp(io::stdin()).is_ok_and(|foreground| foreground != rustix::process::getpgrp())
}

#[cfg(not(unix))]
fn is_in_background() -> bool {
    false
}
