//! Simulated Modbus units, on a pseudo-terminal or a serial port, and on TCP.

// From the bottom up. Each module imports only from those above it in this list.
#[path = "../common/mod.rs"]
mod common;

mod catalog;
mod lines;
mod output;
mod state;
#[cfg(unix)]
mod symlink;
mod treatment;
mod uart;
mod vary;

mod flash;
mod line_port;
mod order;
mod trace;

mod args;
mod map_unit;
mod transmitter;

mod unit;

mod bus;

mod framing;
mod remote;
mod serial;

mod console;
mod reconnect;
mod tcp;

use std::io::{self, ErrorKind, Write};
use std::net::TcpListener;
use std::process::ExitCode;
use std::thread;

use args::{Args, Plan};
use bus::Bus;
use hygrobus::host::{Clock, Serial};
use hygrobus::port::Port;
use hygrobus::{Duration, Line, Parity, Settings};
use output::{say, warn};
use remote::Remote;
use serial::Front;
use tcp::Listener;
use uart::Uart;
use unit::Unit;

/// A link takes no request until it has heard a silence. On a busy bus, that is not waited for.
const LONGEST_START: Duration = Duration::from_secs(1);

fn main() -> ExitCode {
    let outcome = Args::from_command_line().and_then(|args| run(&args).map_err(|message| (message, 1)));
    let code = outcome.err().map_or(0, |(message, code)| {
        warn(format_args!("error: {message}"));
        code
    });
    output::finish();
    ExitCode::from(code)
}

fn run(args: &Args) -> Result<(), String> {
    let Some(format) = args.describe else { return serve(args) };
    let Plan { model, factory } = args.plans[0];
    match io::stdout().write_all(model.description().export(format, factory).to_string().as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(format!("cannot print: {error}")),
        _ => Ok(()),
    }
}

fn serve(args: &Args) -> Result<(), String> {
    let port = open_port(args)?;
    let (remote, jobs) = Remote::new(port.waker());
    let signalled = remote.clone();
    ctrlc::set_handler(move || signalled.stop()).map_err(|error| format!("cannot catch signals: {error}"))?;
    #[cfg(unix)]
    let _symlink = args
        .link
        .as_deref()
        .map(|link| {
            symlink::Symlink::make(link, port.path().as_ref())
                .map_err(|error| format!("cannot make the link {}: {error}", link.display()))
        })
        .transpose()?;
    let path = args.link.as_ref().map_or(port.path().into(), |link| link.display().to_string());
    let mut listeners = Some(bind(args)?);
    let has_parity = port.supports(Line { parity: Parity::Even, ..port.line() });
    let mut bus = Bus::new(args, Uart { line: port.line(), has_parity })?;
    let mut front =
        Front::new(port, args).map_err(|error| format!("cannot use --direction on {path}: {error}"))?;
    let clock = Clock::start();
    let started = clock.now();

    while !remote.is_stopped() {
        let had_job = jobs.try_recv().map(|job| job(&mut bus)).is_ok();
        let polled_at = clock.now();
        let rest = bus.poll(polled_at);
        let now = clock.now();
        let rest = rest.saturating_sub(now.since(polled_at));
        let port_delay = front.poll(now, &mut bus);
        let rest = port_delay.map_or(rest, |delay| delay.min(rest));

        if let Some(listeners) = listeners
            .take_if(|_| bus.is_ready() && (port_delay.is_none() || now.since(started) > LONGEST_START))
        {
            say(format_args!("listening on {path}"));
            say(mbpoll_command(args, &bus.units()[0], &path, front.port().is_virtual()));
            open_doors(listeners, &remote)?;
        }
        let rest = if had_job { Duration::ZERO } else { rest.saturating_sub(clock.now().since(now)) };
        match front.port().wait(rest) {
            Ok(()) => {}
            Err(error) if !args.reconnect => return Err(format!("lost {path}: {error}")),
            Err(error) => {
                warn(format_args!("warning: lost {path}: {error}; waiting for it"));
                let line = front.port().line();
                drop(front);
                let Some(found) = reconnect::wait_for_port(args, line, &mut bus, &clock, (&remote, &jobs))
                else {
                    break;
                };
                front = found;
                warn(format_args!("warning: {path} is back"));
            }
        }
    }
    Ok(())
}

fn open_port(args: &Args) -> Result<Serial, String> {
    let line = args.plans[0].factory.line;
    match &args.port {
        Some(path) => Serial::open(path, line).map_err(|error| format!("cannot open port {path}: {error}")),
        None => Serial::pseudo_terminal(line).map_err(|error| {
            format!("cannot make a pseudo-terminal ({error}): name a serial port with --port")
        }),
    }
}

fn bind(args: &Args) -> Result<Vec<Listener>, String> {
    let idle_limit = std::time::Duration::from_secs(args.idle_limit);
    let modbus_tcp = if args.plans.len() == 1 { framing::device } else { framing::gateway };
    let mut listeners = Vec::new();
    for (endpoint, framing) in [(&args.tcp, modbus_tcp), (&args.rtu_over_tcp, framing::rtu_over_tcp)] {
        let Some(endpoint) = endpoint else { continue };
        let socket =
            TcpListener::bind(endpoint).map_err(|error| format!("cannot listen on {endpoint}: {error}"))?;
        listeners.push(Listener { socket, framing, idle_limit, trace: args.trace });
    }
    Ok(listeners)
}

/// Starts to take connections, and lines on stdin.
fn open_doors(listeners: Vec<Listener>, remote: &Remote) -> Result<(), String> {
    for listener in listeners {
        say(format_args!(
            "listening on {}",
            listener.socket.local_addr().map_err(|error| error.to_string())?
        ));
        let remote = remote.clone();
        thread::spawn(move || listener.serve(&remote));
    }
    let remote = remote.clone();
    thread::spawn(move || console::listen(&remote));
    Ok(())
}

/// A command that reads `unit` once.
fn mbpoll_command(args: &Args, unit: &Unit, path: &str, is_virtual: bool) -> String {
    let Settings { address, line, .. } = unit.settings();
    let parity = match line.parity {
        Parity::Even if !is_virtual => "even",
        Parity::Odd if !is_virtual => "odd",
        // A pseudo-terminal has no parity, and some systems refuse to set one.
        _ => "none",
    };
    let (table, first, count) = unit.plan.model.readings();
    let path = if args.port.is_some() {
        // We have one end of the line, and cannot know what the other is called.
        "MASTERS_PORT".into()
    } else if path.chars().all(|c| c.is_alphanumeric() || "/._-+:".contains(c)) {
        path.to_owned()
    } else {
        format!("'{}'", path.replace('\'', r"'\''"))
    };
    let (baud, stop_bits) = (line.baud, line.stop_bits as u8);
    let line = format!("-b {baud} -P {parity} -s {stop_bits}");
    format!("mbpoll -m rtu -a {address} {line} -t {table} -r {first} -c {count} -1 {path}")
}
