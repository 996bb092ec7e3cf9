use embedded_hal::digital::OutputPin;
use embedded_hal_async::delay::DelayNs;
use embedded_io_async::{Read, Write};

use super::Store;
use super::runner::Runner;
use super::serving::{Core, Keeping, SlaveStatus};
use super::uart::{Reconfigure, Uart};
use crate::bank::RegisterBank;
use crate::line::Address;
use crate::link::{Rules, Tolerant};
use crate::server::Server;
use crate::settings::Settings;
use crate::slave::WithStore;
use crate::time::Instant;

/// Your own register bank `B` on an RS-485 bus, through UART `U` and driver-enable pin `D`.
#[derive(Debug)]
#[must_use]
pub struct Slave<B, U, D, L = Tolerant, K = ()> {
    core: Core<B>,
    wire: Runner<U, D, L>,
    keeping: K,
}

impl<B: RegisterBank, R: Read, W: Write, C: Reconfigure<R, W>, D: OutputPin> Slave<B, Uart<R, W, C>, D> {
    /// Serves `bank` at `address`, with the UART's line settings and tolerant framing.
    pub fn new(bank: B, address: Address, uart: Uart<R, W, C>, driver_enable: D) -> Self {
        let core = Core::new(Server::new(bank, address));
        Self { core, wire: Runner::new(uart, driver_enable, Tolerant), keeping: () }
    }
}

impl<B: RegisterBank, R: Read, W: Write, C: Reconfigure<R, W>, D: OutputPin, L: Rules>
    Slave<B, Uart<R, W, C>, D, L>
{
    /// As [the polled slave's](crate::Slave::with_store). The store is used in the background, and
    /// a save that is cut short by dropping `run` is repeated by the next call.
    pub fn with_store<M: Store>(mut self, store: M) -> Slave<B, Uart<R, W, C>, D, L, WithStore<M>> {
        let factory = Settings::new(self.core.server.address(), self.wire.line());
        let keeping = WithStore::new(store, self.core.server.bank_mut(), factory);
        Slave { core: self.core, wire: self.wire, keeping }
    }
}

#[expect(private_bounds, reason = "`K` is `()` or `WithStore`")]
impl<B: RegisterBank, R: Read, W: Write, C: Reconfigure<R, W>, D: OutputPin, L: Rules, K: Keeping>
    Slave<B, Uart<R, W, C>, D, L, K>
{
    /// Sets the framing and the reply timing.
    pub fn with_link<Q: Rules>(self, rules: Q) -> Slave<B, Uart<R, W, C>, D, Q, K> {
        let (port, driver_enable, _) = self.wire.release();
        let core = Core::new(self.core.server);
        Slave { core, wire: Runner::new(port, driver_enable, rules), keeping: self.keeping }
    }

    /// The bank.
    pub fn bank(&self) -> &B {
        self.core.server.bank()
    }

    /// The bank, to update while it is not running.
    pub fn bank_mut(&mut self) -> &mut B {
        self.core.server.bank_mut()
    }

    /// Serves for ever. The future may be dropped at any time, which cuts off any reply, and a new
    /// call goes on from there.
    ///
    /// `each` is the body of your loop. It is called whenever the slave wakes, and so both
    /// between a request's bytes and its execution, and after that. Keep it short. On a silent bus
    /// it is never called, unless you use [`run_with_wake`](Self::run_with_wake).
    pub async fn run(
        &mut self,
        clock: impl Fn() -> Instant,
        delay: impl DelayNs,
        each: impl FnMut(SlaveStatus<'_, B>),
    ) -> ! {
        self.run_with_wake(clock, delay, core::future::pending, each).await
    }

    /// Like [`run`](Self::run), and also calls `each` whenever `wake` ends: a signal from another
    /// task, say, or a timer. `wake` is then called anew, and is never cancelled.
    pub async fn run_with_wake(
        &mut self,
        clock: impl Fn() -> Instant,
        delay: impl DelayNs,
        wake: impl AsyncFnMut(),
        each: impl FnMut(SlaveStatus<'_, B>),
    ) -> ! {
        self.keeping.run(&mut self.core, &mut self.wire, &clock, delay, wake, each).await
    }
}
