use embedded_hal::digital::OutputPin;
use embedded_hal_async::delay::DelayNs;
use embedded_io_async::{Read, Write};

use super::Store;
use super::driver::AsyncDriver;
use super::run_loop::{Core, SlaveStatus, StoreMode};
use super::uart::{Reconfigure, Uart};
use crate::bank::RegisterBank;
use crate::line::Address;
use crate::link::{Rules, Tolerant};
use crate::server::Server;
use crate::settings::Settings;
use crate::slave::WithStore;
use crate::time::Instant;

/// Your own register bank `B` on an RS-485 bus, through UART `U` and driver-enable pin `D`.
///
/// ```
/// use hygrobus::asynch::{Slave, Uart};
/// use hygrobus::{Address, Instant, Line, bank::ArrayBank};
/// # use embedded_hal::digital::OutputPin;
/// # use embedded_hal_async::delay::DelayNs;
/// # use embedded_io_async::{Read, Write};
/// # fn clock() -> Instant { Instant::default() }
/// # fn read_adc() -> u16 { 0 }
///
/// async fn serve(rx: impl Read, tx: impl Write, de: impl OutputPin, delay: impl DelayNs) -> ! {
///     let uart = Uart::new(rx, tx, Line::DEFAULT);
///     let mut slave = Slave::new(ArrayBank::<8, 1>::new(), Address::DEFAULT, uart, de);
///     slave.run(clock, delay, |status| status.bank.input[0] = read_adc()).await
/// }
/// ```
#[derive(Debug)]
#[must_use]
pub struct Slave<B, U, D, L = Tolerant, K = ()> {
    core: Core<B>,
    driver: AsyncDriver<U, D, L>,
    storage: K,
}

impl<B: RegisterBank, R: Read, W: Write, C: Reconfigure<R, W>, D: OutputPin> Slave<B, Uart<R, W, C>, D> {
    /// Serves `bank` at `address`, with the UART's line settings and tolerant framing.
    pub fn new(bank: B, address: Address, uart: Uart<R, W, C>, driver_enable: D) -> Self {
        let core = Core::new(Server::new(bank, address));
        Self { core, driver: AsyncDriver::new(uart, driver_enable, Tolerant), storage: () }
    }
}

impl<B: RegisterBank, R: Read, W: Write, C: Reconfigure<R, W>, D: OutputPin, L: Rules>
    Slave<B, Uart<R, W, C>, D, L>
{
    /// As [the polled slave's](crate::Slave::with_store). The store is used in the background, and
    /// a save that is cut short by dropping `run` is repeated by the next call.
    pub fn with_store<M: Store>(mut self, store: M) -> Slave<B, Uart<R, W, C>, D, L, WithStore<M>> {
        let factory = Settings::new(self.core.server.address(), self.driver.line());
        let storage = WithStore::new(store, self.core.server.bank_mut(), factory);
        Slave { core: self.core, driver: self.driver, storage }
    }
}

impl<B: RegisterBank, R: Read, W: Write, C: Reconfigure<R, W>, D: OutputPin, L: Rules, K: StoreMode>
    Slave<B, Uart<R, W, C>, D, L, K>
{
    /// Sets the framing and the reply timing.
    pub fn with_link<Q: Rules>(self, rules: Q) -> Slave<B, Uart<R, W, C>, D, Q, K> {
        let (port, driver_enable, _) = self.driver.release();
        let core = Core::new(self.core.server);
        Slave { core, driver: AsyncDriver::new(port, driver_enable, rules), storage: self.storage }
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
        self.storage.run(&mut self.core, &mut self.driver, &clock, delay, wake, each).await
    }
}
