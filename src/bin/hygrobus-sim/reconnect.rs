//! `--reconnect`: the time in which the serial port is away.

use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

use hygrobus::Line;
use hygrobus::host::{Clock, Serial};

use crate::args::Args;
use crate::bus::Bus;
use crate::remote::{Job, Remote};
use crate::serial::Front;

const BETWEEN_TRIES: Duration = Duration::from_millis(250);

/// Runs the units, stdin and TCP until the port can be opened. `None` if the simulator is ending.
pub fn wait_for_port(
    args: &Args,
    line: Line,
    bus: &mut Bus,
    clock: &Clock,
    (remote, jobs): (&Remote, &Receiver<Job>),
) -> Option<Front> {
    let mut tried_at = Instant::now();
    while !remote.is_stopped() {
        let rest = Duration::from(bus.poll(clock.now()));
        if let Ok(job) = jobs.recv_timeout(rest.min(BETWEEN_TRIES)) {
            job(bus);
        }
        if tried_at.elapsed() >= BETWEEN_TRIES {
            tried_at = Instant::now();
            if let Ok(mut front) =
                Serial::open(args.port.as_ref()?, line).and_then(|port| Front::new(port, args))
            {
                remote.set_waker(front.port().waker());
                return Some(front);
            }
        }
    }
    None
}
