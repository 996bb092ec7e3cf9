//! A unit with a store and no port of its own: what the polled and the async `StoredServer` share.

use super::Persist;
use crate::bank::RegisterBank;
use crate::line::Line;
use crate::server::Server;
use crate::settings::Settings;

#[derive(Debug)]
pub(crate) struct StoredUnit<B> {
    pub persist: Persist<true>,
    pub server: Server<B>,
    pub factory: Settings,
    /// The lines that the firmware can give its port.
    pub supports: fn(Line) -> bool,
    line: Line,
}

impl<B: RegisterBank> StoredUnit<B> {
    pub fn new(mut bank: B, factory: Settings) -> Self {
        let mut persist = Persist::new(factory);
        persist.attach(&mut bank);
        Self {
            persist,
            server: Server::new(bank, factory.address),
            factory,
            supports: |_| false,
            line: factory.line,
        }
    }

    pub fn settings(&self) -> Settings {
        Settings::new(self.server.address(), self.line)
    }

    /// Until the store has been read, there is no telling which address is ours.
    pub fn answers_to(&self, address: u8) -> bool {
        self.persist.is_started() && address == self.server.address().get()
    }

    pub fn line_filter(&self) -> impl Fn(Line) -> bool + use<B> {
        let (current, factory, supports) = (self.line, self.factory.line, self.supports);
        move |line| line == current || line == factory || supports(line)
    }

    /// Puts new settings in force. A reply that has been built keeps the old address.
    pub fn apply(&mut self) {
        self.line = self.persist.apply_to(&mut self.server, self.line).unwrap_or(self.line);
    }
}
