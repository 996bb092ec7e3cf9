use core::pin::pin;

use embedded_hal::digital::OutputPin;
use embedded_hal_async::delay::DelayNs;
use embedded_io_async::{Read, Write};

use super::Uart;
use super::feed::Feed;
use super::wire::{self, Ear, Running, Wire};
use crate::bank::{Counters, RegisterBank};
use crate::error::Error;
use crate::line::Address;
use crate::link::{Rules, Tolerant};
use crate::server::Server;
use crate::settings::Settings;
use crate::time::{Duration, Instant};

/// Your own register bank `B` on an RS-485 bus, through UART `U` and driver-enable pin `D`.
#[derive(Debug)]
#[must_use]
pub struct Slave<B, U, D, L = Tolerant> {
    server: Server<B>,
    wire: Wire<U, D, L>,
}

/// What [`Slave::run`] shows its closure.
#[derive(Debug)]
#[non_exhaustive]
pub struct SlaveStatus<'a, B> {
    /// The bank, to read or update.
    pub bank: &'a mut B,
    /// The address and line settings. A change takes effect once no reply is under way.
    pub settings: &'a mut Settings,
    /// The server's counters.
    pub counters: Counters,
    /// Whether a reply is waiting or going out.
    pub is_replying: bool,
    /// A part that has failed since the last call.
    pub error: Option<Error>,
}

impl<B: RegisterBank, R: Read, W: Write, D: OutputPin> Slave<B, Uart<R, W>, D> {
    /// Serves `bank` at `address`, with the UART's line settings and tolerant framing.
    pub fn new(bank: B, address: Address, uart: Uart<R, W>, driver_enable: D) -> Self {
        Self { server: Server::new(bank, address), wire: Wire::new(uart, driver_enable, Tolerant) }
    }
}

impl<B: RegisterBank, R: Read, W: Write, D: OutputPin, L: Rules> Slave<B, Uart<R, W>, D, L> {
    /// Sets the framing and the reply timing.
    pub fn with_link<Q: Rules>(self, rules: Q) -> Slave<B, Uart<R, W>, D, Q> {
        let (port, driver_enable, _) = self.wire.release();
        Slave { server: self.server, wire: Wire::new(port, driver_enable, rules) }
    }

    /// The bank.
    pub fn bank(&self) -> &B {
        self.server.bank()
    }

    /// The bank, to update while it is not running.
    pub fn bank_mut(&mut self) -> &mut B {
        self.server.bank_mut()
    }

    /// Serves for ever. Dropping the future disables the driver, and so cuts off any reply.
    ///
    /// `each` is the body of your loop. It is called whenever the slave wakes, and so both
    /// between a request's bytes and its execution, and after that. Keep it short. On a silent bus
    /// it is never called, so feed a watchdog from another task.
    pub async fn run(
        &mut self,
        clock: impl Fn() -> Instant,
        delay: impl DelayNs,
        mut each: impl FnMut(SlaveStatus<'_, B>),
    ) -> ! {
        let server = &mut self.server;
        let (rx, parts) = self.wire.split();
        let mut settings = Settings::new(server.address(), parts.control.line);
        let chunks = Feed { running: pin!(wire::read((rx, &clock))), start: wire::read, item: None };
        let mut wire = Running { parts, ear: Ear::new(chunks), clock: &clock, delay };
        loop {
            let mut error = wire.poll(server).await.err();
            let is_due = |wire: &Running<_, _, L, _, _, _>, line| {
                line != wire.parts.control.line && !wire.parts.link.is_replying()
            };
            if error.is_none() && is_due(&wire, settings.line) {
                error = wire.parts.set_line(settings.line).err();
                settings.line = wire.parts.control.line;
            }
            let (counters, is_replying) = (*server.counters(), wire.parts.link.is_replying());
            each(SlaveStatus {
                bank: server.bank_mut(),
                settings: &mut settings,
                counters,
                is_replying,
                error,
            });
            server.set_address(settings.address);
            let limit = (error.is_none() && is_due(&wire, settings.line)).then_some(Duration::ZERO);
            wire.sleep(limit, |_| false).await;
        }
    }
}
