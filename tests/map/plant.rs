//! One shared map with a store, and every way in which a write can reach it.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::task::Poll;

use embedded_hal_async::delay::DelayNs;
use hygrobus::bank::ArrayBank;
use hygrobus::frame::Handler;
use hygrobus::map::{Hooks, Touched};
use hygrobus::measurement::Reading;
use hygrobus::profile::Profile;
use hygrobus::server::{Server, Units};
use hygrobus::settings::{self, FlashStore, Generation, SaveProgress, Store};
use hygrobus::sim::bus::{Hardware, Tap};
use hygrobus::sim::{Bench, Flash, Master};
use hygrobus::tcp::Connection;
use hygrobus::{Address, Endpoint, Exception, Line, Settings, Slave, StoredServer, asynch, register_map};

use crate::disk::{Knobs, count_down};
use crate::requests::{ms, serve, tcp_reply, tcp_request};
use crate::signals::{Order, Signals, obey};

pub const ADDRESS: u16 = 142;
pub const CLEAR: u16 = 143;

register_map! {
    #[derive(Clone)]
    pub struct Drive {
        #[holding(0)]
        pub boost: u16,
        #[holding(1, default = 50, stored)]
        pub speed: u16,
        /// It takes two entries, and two parts.
        #[holding(2, stored)]
        pub curve: [u16; 140],
        #[holding(142, setting)]
        pub address: Address,
        /// A write clears the hours.
        #[holding(143)]
        pub clear: u16,
        #[holding(144, read_only)]
        pub double_speed: u16,
        #[input(0, stored)]
        pub hours: u32,
    }

    impl Hooks for Drive {
        fn after_write(&mut self, written: Touched<Self>) {
            self.double_speed = self.speed.wrapping_mul(2);
            if written.clear {
                self.hours = 0;
            }
        }
    }
}

impl Profile for Drive {
    fn set_reading(&mut self, _: Reading) {}
}

/// A flash store that takes its registers in parts, and fails as its knobs say.
pub struct Disk {
    store: FlashStore<Flash<4, 1024>>,
    knobs: Rc<Knobs>,
    tap: Tap,
}

impl Disk {
    pub fn new(flash: &Flash<4, 1024>, knobs: &Rc<Knobs>, tap: &Tap) -> Self {
        let store = FlashStore::new(flash.clone(), 0..2048).unwrap();
        Self { store, knobs: knobs.clone(), tap: tap.clone() }
    }

    async fn wait(&mut self) {
        self.tap.delay_us(self.knobs.wait.get().as_micros() as u32).await;
    }
}

impl Store for Disk {
    fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
        if count_down(&self.knobs.failed_loads) { Err(settings::Error::Io) } else { self.store.load() }
    }

    fn save(&mut self, _: Settings) -> Result<(), settings::Error> {
        unreachable!("it is given parts")
    }

    fn capacity_in_parts(&self) -> usize {
        self.store.capacity_in_parts()
    }

    fn load_part(
        &mut self,
        save: Generation,
        offset: usize,
        part: &mut [u8],
    ) -> Result<usize, settings::Error> {
        self.store.load_part(save, offset, part)
    }

    fn save_part(
        &mut self,
        settings: Settings,
        progress: &mut SaveProgress,
        part: &[u8],
    ) -> Result<(), settings::Error> {
        let is_last = progress.done() + part.len() == progress.total();
        self.knobs.saves.set(self.knobs.saves.get() + u32::from(is_last));
        let fails = is_last && !count_down(&self.knobs.successes) && count_down(&self.knobs.failures);
        if !fails || self.knobs.lands_anyway.get() {
            self.store.save_part(settings, progress, part)?;
        }
        if fails { Err(settings::Error::Io) } else { Ok(()) }
    }
}

impl asynch::Store for Disk {
    async fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
        self.wait().await;
        Store::load(self)
    }

    async fn save(&mut self, _: Settings) -> Result<(), settings::Error> {
        unreachable!("it is given parts")
    }

    fn capacity_in_parts(&self) -> usize {
        Store::capacity_in_parts(self)
    }

    async fn load_part(
        &mut self,
        save: Generation,
        offset: usize,
        part: &mut [u8],
    ) -> Result<usize, settings::Error> {
        self.wait().await;
        Store::load_part(self, save, offset, part)
    }

    async fn save_part(
        &mut self,
        settings: Settings,
        progress: &mut SaveProgress,
        part: &[u8],
    ) -> Result<(), settings::Error> {
        self.wait().await;
        let outcome = Store::save_part(self, settings, progress, part);
        self.wait().await;
        outcome
    }
}

/// What has the store.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Owner {
    Slave,
    /// The second of two units.
    Server,
    AsyncSlave,
    AsyncServer,
}

pub const OWNERS: [Owner; 4] = [Owner::Slave, Owner::Server, Owner::AsyncSlave, Owner::AsyncServer];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Path {
    Uart,
    SecondUart,
    Tcp,
    /// A bare server on the same map, which cannot save.
    Guest,
}

impl Owner {
    pub fn paths(self) -> &'static [Path] {
        match self {
            Self::Slave | Self::Server => &[Path::Uart, Path::Tcp, Path::SecondUart],
            Self::AsyncServer => &[Path::Uart, Path::Tcp],
            Self::AsyncSlave => &[Path::Uart],
        }
    }
}

/// A request on its way in, and its reply.
#[derive(Default)]
pub struct Socket {
    pub request: Cell<Option<Vec<u8>>>,
    pub reply: Cell<Option<Vec<u8>>>,
}

pub struct Plant {
    pub map: &'static RefCell<Drive>,
    pub bench: Bench,
    /// The bus of the second UART.
    second: Bench,
    pub flash: Flash<4, 1024>,
    pub knobs: Rc<Knobs>,
    pub signals: Rc<Signals>,
    pub socket: Rc<Socket>,
    guest: Server<&'static RefCell<Drive>>,
    /// The firmware of a slave is to set this address.
    pub moved: Rc<Cell<Option<Address>>>,
    pub owner: Owner,
    /// Where [`ByFunction`] sends.
    pub path: Path,
}

fn serve_socket(socket: &Socket, handler: &mut impl Handler) {
    if let Some(request) = socket.request.take() {
        let mut connection = Connection::new();
        connection.receive(&request, handler).unwrap();
        socket.reply.set(connection.to_write().map(<[u8]>::to_vec));
    }
}

/// Polls all of `futures` until `must_drop` is set.
async fn until_dropped(must_drop: &Cell<bool>, futures: &mut [Pin<&mut dyn Future<Output = ()>>]) {
    poll_fn(|cx| {
        if must_drop.take() {
            return Poll::Ready(());
        }
        futures.iter_mut().for_each(|future| assert!(future.as_mut().poll(cx).is_pending()));
        Poll::Pending
    })
    .await;
}

impl Plant {
    /// It has started, at address 1.
    pub fn new(owner: Owner) -> Self {
        println!("{owner:?}");
        let mut hardware = Hardware::new(Line::DEFAULT);
        (hardware.is_cancel_safe, hardware.rx_fifo) = (true, 256);
        let map: &RefCell<_> = Box::leak(Box::default());
        let (socket, moved) = Default::default();
        let mut plant = Self {
            map,
            bench: Bench::on(hardware),
            second: Bench::on(hardware),
            flash: Flash::new(2),
            knobs: Rc::default(),
            signals: Rc::default(),
            socket,
            guest: serve(map),
            moved,
            owner,
            path: Path::Uart,
        };
        plant.power_up(1);
        plant
    }

    /// Starts anew with the switches at `switches`, and sends there from now on.
    pub fn power_up(&mut self, switches: u8) {
        self.install(switches);
        self.run(60);
    }

    /// The same, with no time for the firmware to run.
    pub fn install(&mut self, switches: u8) {
        self.bench.unit = switches;
        self.map.take();
        self.guest = serve(self.map);
        let factory = Settings::new(Address::new(switches).unwrap(), Line::DEFAULT);
        let (map, parts, tap) = (self.map, self.bench.parts.clone(), self.bench.parts.port());
        let disk = Disk::new(&self.flash, &self.knobs, &tap);
        let (signals, socket, moved) = (self.signals.clone(), self.socket.clone(), self.moved.clone());
        let (port, pin) = (tap.clone(), tap.driver_enable());
        let uart = asynch::Uart::new(tap.clone(), tap.clone(), Line::DEFAULT);
        let neighbour = || Server::new(ArrayBank::<1>::new(), Address::new(247).unwrap());
        let each_millisecond = Some(hygrobus::Duration::from_millis(1));
        match self.owner {
            Owner::Slave => {
                let slave =
                    Rc::new(RefCell::new(Slave::new(map, factory.address, port, pin).with_store(disk)));
                self.install_second_uart(slave.clone());
                self.bench.bus.install(&tap, move |now| {
                    let slave = &mut *slave.borrow_mut();
                    obey!(signals, slave);
                    moved.take().into_iter().for_each(|address| slave.set_address(address));
                    parts.report(slave.poll(now).err());
                    serve_socket(&socket, slave);
                    signals.is_saving.set(slave.is_saving());
                    each_millisecond
                });
            }
            Owner::Server => {
                let units =
                    Rc::new(RefCell::new(Units::new((neighbour(), StoredServer::new(map, factory, disk)))));
                self.install_second_uart(units.clone());
                let mut endpoint = Endpoint::new(port, pin);
                self.bench.bus.install(&tap, move |now| {
                    let units = &mut *units.borrow_mut();
                    obey!(signals, units.members.1);
                    parts.report(units.members.1.poll().err());
                    endpoint.poll(now, units).unwrap();
                    serve_socket(&socket, units);
                    signals.is_saving.set(units.members.1.is_saving());
                    each_millisecond
                });
            }
            Owner::AsyncSlave => self.bench.bus.install_async(&self.bench.parts.tap, async move {
                let mut slave = asynch::Slave::new(map, factory.address, uart, pin).with_store(disk);
                loop {
                    let mut timer = tap.clone();
                    let run = async {
                        let wake = async || timer.delay_ms(1).await;
                        slave
                            .run_with_wake(
                                || tap.now(),
                                tap.clone(),
                                wake,
                                |mut status| {
                                    obey!(signals, status);
                                    status.settings.address = moved.take().unwrap_or(status.settings.address);
                                    parts.report(status.error);
                                    signals.is_saving.set(status.is_saving);
                                },
                            )
                            .await
                    };
                    until_dropped(&signals.must_drop, &mut [pin!(run)]).await;
                }
            }),
            Owner::AsyncServer => self.bench.bus.install_async(&self.bench.parts.tap, async move {
                let (server, mut disk) = (asynch::StoredServer::new(map, factory), disk);
                let (mut endpoint, mut units) =
                    (asynch::Endpoint::new(uart, pin), Units::new((neighbour(), &server)));
                loop {
                    let store = async { server.run(&mut disk, tap.clone()).await };
                    let bus = async { endpoint.run(&mut units, || tap.now(), tap.clone(), |_| {}).await };
                    let rest = async {
                        loop {
                            tap.clone().delay_ms(1).await;
                            obey!(signals, server);
                            parts.report(server.take_error());
                            signals.is_saving.set(server.is_saving());
                            if let Some(request) = socket.request.take() {
                                let mut connection = Connection::new();
                                connection.receive_async(&request, &mut &server).await.unwrap();
                                socket.reply.set(connection.to_write().map(<[u8]>::to_vec));
                            }
                        }
                    };
                    until_dropped(&signals.must_drop, &mut [pin!(store), pin!(bus), pin!(rest)]).await;
                }
            }),
        }
    }

    fn install_second_uart(&mut self, handler: Rc<RefCell<impl Handler + 'static>>) {
        let tap = self.second.parts.port();
        let mut endpoint = Endpoint::new(tap.clone(), tap.driver_enable());
        self.second.bus.install(&tap, move |now| {
            endpoint.poll(now, &mut *handler.borrow_mut()).unwrap();
            endpoint.poll_delay(now)
        });
        self.second.wait(ms(10));
    }

    pub fn run(&mut self, millis: u64) {
        self.bench.wait(ms(millis));
    }

    pub fn order(&mut self, order: Order) {
        self.signals.order.set(Some(order));
        self.run(100);
    }

    pub fn send(&mut self, path: Path, function: u8, data: &[u8]) {
        let unit = self.bench.unit;
        match path {
            Path::Uart => self.bench.send(unit, function, data),
            Path::SecondUart => self.second.send(unit, function, data),
            Path::Tcp => self.socket.request.set(Some(tcp_request(unit, function, data))),
            Path::Guest => unreachable!("a guest replies at once"),
        }
    }

    /// Waits for the reply, and no longer.
    pub fn reply(&mut self, path: Path) -> Option<Result<Vec<u8>, Exception>> {
        self.second.unit = self.bench.unit;
        match path {
            Path::SecondUart => self.second.reply(),
            Path::Tcp => (0..300).find_map(|_| {
                self.run(1);
                self.socket.reply.take().as_deref().map(tcp_reply)
            }),
            _ => self.bench.reply(),
        }
    }

    /// The map of a unit that starts from a copy of the flash as it is now.
    pub fn in_flash(&self) -> Drive {
        let store = FlashStore::new(self.flash.fork(), 0..2048).unwrap();
        StoredServer::new(Drive::default(), Settings::DEFAULT, store).bank().clone()
    }
}

impl Master for Plant {
    fn try_ask(&mut self, function: u8, data: &[u8]) -> Option<Result<Vec<u8>, Exception>> {
        if self.path == Path::Guest {
            return self.guest.try_ask(function, data);
        }
        self.send(self.path, function, data);
        self.reply(self.path)
    }
}
