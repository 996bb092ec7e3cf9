//! One bank behind several servers.

use core::cell::RefCell;

use super::{HAS_SEEN_STORE, Server, identification};
use crate::bank::{
    Bits, BitsMut, Counters, FileWrites, RegisterBank, Registers, RegistersMut, needs_of, send_to_maps,
};
use crate::frame::function::{ENCAPSULATED, SERVER_ID};
use crate::frame::{Exception, Exchange, Functions};
use crate::settings::map_command::{Errand, MapCommand};

/// Methods that return a borrow of the bank, which a cell cannot lend.
const BORROWING: Functions = Functions::SERVER_ID.union(Functions::DEVICE_ID).union(Functions::EVENT_LOG);

macro_rules! forward {
    ($(fn $method:ident($($argument:ident: $type:ty),*) -> $value:ty;)*) => {$(
        fn $method(&mut self, $($argument: $type),*) -> Result<$value, Exception> {
            self.try_borrow_mut().map_err(|_| Exception::Busy)?.$method($($argument),*)
        }
    )*};
}

/// One bank for several UARTs or sockets, in one thread or executor.
///
/// Each server has its own address, counters and listen-only mode, and needs its own
/// [`EventLog`](crate::bank::EventLog). While your code has the bank borrowed, requests that need
/// it get exception 06.
///
/// ```
/// use core::cell::RefCell;
/// use hygrobus::{Address, bank::ArrayBank, server::Server};
///
/// let bank = RefCell::new(ArrayBank::<4>::new());
/// let mut field = Server::new(&bank, Address::new(17).unwrap());
/// let mut service = Server::new(&bank, Address::DEFAULT);
///
/// service.request(6, &[0, 2, 0, 99], &mut [0; 256])?;
/// assert_eq!(field.request(3, &[0, 2, 0, 1], &mut [0; 256])?, [2, 0, 99]);
/// assert_eq!(bank.borrow().holding[2], 99);
/// # Ok::<(), hygrobus::Exception>(())
/// ```
impl<B: RegisterBank + ?Sized> RegisterBank for &RefCell<B> {
    fn functions(&self) -> Functions {
        self.try_borrow().map_or(Functions::UNKNOWN, |bank| bank.functions().without(BORROWING))
    }

    forward! {
        fn read_holding(registers: RegistersMut<'_>) -> ();
        fn write_holding(registers: Registers<'_>) -> ();
        fn read_input(registers: RegistersMut<'_>) -> ();
        fn read_coils(bits: BitsMut<'_>) -> ();
        fn write_coils(bits: Bits<'_>) -> ();
        fn read_discrete_inputs(bits: BitsMut<'_>) -> ();
        fn check_holding(start: u16, count: u16) -> ();
        fn exception_status() -> u8;
        fn read_file(file: u16, records: RegistersMut<'_>) -> ();
        fn write_files(writes: FileWrites<'_>) -> ();
        fn read_fifo(address: u16, queue: &mut [u16; 31]) -> usize;
    }

    fn is_busy(&self) -> bool {
        self.try_borrow().map_or(true, |bank| bank.is_busy())
    }

    /// The identity is served from here, while the bank is borrowed.
    fn custom(&mut self, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
        let bank = &mut *self.try_borrow_mut().map_err(|_| Exception::Busy)?;
        let functions = bank.functions();
        match exchange.function() {
            SERVER_ID if functions.contains(Functions::SERVER_ID) => {
                identification::server_id(bank, super::unicast(exchange)?)
            }
            ENCAPSULATED
                if functions.contains(Functions::DEVICE_ID) && identification::is_asked(exchange) =>
            {
                identification::device_id(bank, super::unicast(exchange)?)
            }
            _ => bank.custom(exchange),
        }
    }

    fn before_request(&mut self, counters: &Counters) {
        if let Ok(mut bank) = self.try_borrow_mut() {
            bank.before_request(counters);
        }
    }

    #[inline(always)]
    fn keep(&mut self, errand: &mut Errand<'_>) {
        errand.share(|errand| self.try_borrow_mut().ok().map(|mut bank| bank.keep(errand)));
    }
}

impl<B: RegisterBank> Server<B> {
    /// Runs one request, which nothing else may come between.
    #[inline(always)]
    pub(crate) fn hold_bank(&mut self, request: impl FnOnce(&mut Self)) {
        #[cfg(feature = "critical-section")]
        if self.lock(0).is_some() {
            let mut request = Some(request);
            return self
                .hold_locks(0, &mut |server| request.take().into_iter().for_each(|request| request(server)));
        }
        self.remind_of_store();
        request(self);
    }

    /// Takes the lock of each joined bank from `index` on, and then runs `request`.
    #[cfg(feature = "critical-section")]
    fn hold_locks(&mut self, index: usize, request: &mut dyn FnMut(&mut Self)) {
        match self.lock(index) {
            Some(lock) => lock.hold(&mut || self.hold_locks(index + 1, request)),
            None => request(self),
        }
    }

    #[cfg(feature = "critical-section")]
    #[inline(always)]
    fn lock(&mut self, mut index: usize) -> Option<&'static dyn crate::settings::map_command::BankLock> {
        let mut found = None;
        send_to_maps(&mut self.bank, MapCommand::FindLock { skip: &mut index, found: &mut found });
        found
    }

    /// Tells a shared map that it has a store, in case the firmware has replaced the map since.
    #[inline(always)]
    pub(crate) fn remind_of_store(&mut self) {
        let needs = needs_of(&mut self.bank);
        if needs.is_shared && (needs.has_shared_store || self.flags & HAS_SEEN_STORE != 0) {
            self.flags |= HAS_SEEN_STORE;
            send_to_maps(&mut self.bank, MapCommand::Attach { only_if_shared: true, is_unsaved: &mut false });
        }
    }
}
