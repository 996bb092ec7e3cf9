//! The calls to a store that make up a job, for blocking and async stores alike.
//!
//! The stored registers go in parts. Each part is copied between the bank and a buffer, so the bank
//! is free while the store works.

use super::choices::Parts;
use super::{Job, Outcome, Persist, State};
use crate::bank::{RegisterBank, needs_of, send_to_maps};
use crate::line::Line;
use crate::server::Server;
use crate::settings::entry::Head;
use crate::settings::map_command::{MapCommand, Window};
use crate::settings::{Error, Generation, MAX_STORED_BYTES, SaveProgress, Settings, Store};

/// Makes the call that a [`Job`] without registers, or a [`Transfer`], stands for. Add `; await` for
/// an async store.
macro_rules! perform {
    ($store:ident, job: $job:ident $(; $await:ident)?) => {
        match $job {
            $crate::persist::Job::Load => $store.load()$(.$await)?,
            $crate::persist::Job::Save(settings) => $store.save(settings)$(.$await)?.map(|()| None),
        }
    };
    ($store:ident, transfer: $transfer:ident $(; $await:ident)?) => {
        match $transfer.call {
            Call::LoadSettings => $store.load()$(.$await)?.map(|found| $transfer.found = found),
            Call::LoadPart { save, offset } => {
                let total = $store.load_part(save, offset, &mut $transfer.buffer)$(.$await)?;
                total.map(|total| $transfer.left = total.saturating_sub(offset))
            }
            Call::SavePart(settings) => {
                let part = $transfer.buffer.get(..$transfer.left).unwrap_or(&$transfer.buffer);
                $store.save_part(settings, &mut $transfer.progress, part)$(.$await)?
            }
        }
    };
}

#[cfg(feature = "async")]
pub(crate) use perform;

/// The next call to the store.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Call {
    LoadSettings,
    LoadPart { save: Generation, offset: usize },
    SavePart(Settings),
}

/// A job with registers that is under way.
#[derive(Debug)]
#[repr(C)]
pub(crate) struct Transfer {
    /// The chosen settings, as they are being loaded or saved.
    chosen: Parts,
    has_retried: bool,
    /// A stored value is not allowed in its field.
    has_refused: bool,
    /// Why the newest registers could not be loaded.
    failure: Option<Error>,
    pub call: Call,
    capacity: usize,
    /// The bytes of the registers from the start of the buffer on. They may be more than it holds.
    pub left: usize,
    pub found: Option<Settings>,
    pub progress: SaveProgress,
    pub buffer: [u8; MAX_STORED_BYTES],
}

impl Transfer {
    /// For a store that keeps `capacity` bytes.
    #[inline(always)]
    pub fn new(capacity: usize) -> Self {
        Self {
            chosen: Parts::ALL,
            has_retried: false,
            has_refused: false,
            failure: None,
            call: Call::LoadSettings,
            capacity,
            left: 0,
            found: None,
            progress: SaveProgress::new(0),
            buffer: [0; MAX_STORED_BYTES],
        }
    }

    /// Prepares the first call of a save.
    fn begin_save(
        &mut self,
        bank: &mut impl RegisterBank,
        settings: Settings,
        chosen: Parts,
    ) -> Result<(), Error> {
        let mut total = needs_of(bank).stored_bytes;
        if total > self.capacity {
            // The settings can still be saved, as long as no stored field has to be.
            let mut differs = false;
            send_to_maps(bank, MapCommand::Compare { only_changed: false, differs: &mut differs });
            total = if differs { return Err(Error::NoRoom) } else { 0 };
        } else {
            send_to_maps(bank, MapCommand::Snapshot);
            // With no room to say which settings are chosen, all of them count as chosen.
            if chosen != Parts::ALL && total + Head::LEN <= self.capacity {
                (self.chosen, total) = (chosen, total + Head::LEN);
            }
        }
        (self.call, self.progress) = (Call::SavePart(settings), SaveProgress::new(total));
        self.fill(bank)
    }

    /// Puts the next part of a save into the buffer.
    fn fill(&mut self, bank: &mut impl RegisterBank) -> Result<(), Error> {
        let (done, mut is_lost) = (self.progress.done(), false);
        self.left = self.progress.total().saturating_sub(done);
        let mut window = Window::new(&mut self.buffer, done, &mut is_lost);
        if self.chosen != Parts::ALL {
            window.push_head(Head { tag: self.chosen.0, count: 0, address: 0 });
        }
        send_to_maps(bank, MapCommand::Export(&mut window));
        if is_lost { Err(Error::Io) } else { Ok(()) }
    }

    /// Takes the result of a call of a save. True if the save has ended.
    fn go_on_saving(&mut self, bank: &mut impl RegisterBank) -> Result<bool, Error> {
        if self.progress.is_complete() {
            return Ok(true);
        }
        // A store that takes nothing would be called for ever.
        if self.progress.total() - self.progress.done() == self.left {
            return Err(Error::Io);
        }
        self.fill(bank).map(|()| false)
    }

    /// Begins to load the registers of `save`, and drops what has been loaded so far.
    fn begin_load(&mut self, bank: &mut impl RegisterBank, save: Generation) {
        send_to_maps(bank, MapCommand::Commit);
        self.call = Call::LoadPart { save, offset: 0 };
    }

    /// Gives the whole entries in the buffer to the bank. True if they were the last.
    fn import(&mut self, bank: &mut impl RegisterBank, save: Generation, offset: usize) -> bool {
        let entries = self.buffer.get(..self.left).unwrap_or(&self.buffer);
        let mut rest = entries;
        while let Some((head, words)) = Head::split_off(&mut rest) {
            send_to_maps(bank, MapCommand::Import { head, words, has_refused: &mut self.has_refused });
            // The entry of no table says which settings are chosen.
            if head.tag <= Parts::ALL.0 {
                self.chosen = Parts(head.tag);
            }
        }
        let used = entries.len() - rest.len();
        self.call = Call::LoadPart { save, offset: offset + used };
        self.left <= MAX_STORED_BYTES || used == 0
    }

    /// Takes the result of a call of a load. True if the load has ended.
    fn go_on_loading(&mut self, bank: &mut impl RegisterBank, result: Result<(), Error>) -> bool {
        let next = match (self.call, result) {
            (Call::LoadPart { save, offset }, Ok(())) => return self.import(bank, save, offset),
            (Call::LoadPart { save: Generation::Previous, .. }, Err(_)) => None,
            // Like the settings, they get a second try.
            (Call::LoadPart { .. }, Err(Error::Io)) if !self.has_retried => {
                self.has_retried = true;
                Some(Generation::Newest)
            }
            (Call::LoadPart { .. }, Err(error)) => {
                self.failure = Some(error);
                Some(Generation::Previous)
            }
            _ if needs_of(bank).stored_bytes > self.capacity => {
                self.failure = Some(Error::NoRoom);
                None
            }
            _ => (self.found.is_some() && self.capacity > 0).then_some(Generation::Newest),
        };
        self.begin_load(bank, next.unwrap_or(Generation::Newest));
        next.is_none()
    }
}

impl<const IS_SLAVE: bool> Persist<IS_SLAVE> {
    /// Prepares the first call of `job` in a new `transfer`. False if the job has failed already.
    pub fn begin_transfer(
        &mut self,
        bank: &mut impl RegisterBank,
        job: Job,
        transfer: &mut Transfer,
        factory: Settings,
    ) -> bool {
        let Job::Save(settings) = job else { return true };
        let mut chosen = self.wanted_chosen;
        if self.state == State::RollingBack {
            send_to_maps(bank, MapCommand::Undo);
            chosen = self.chosen;
        }
        let result = transfer.begin_save(bank, settings, chosen);
        result.inspect_err(|&error| self.end_job(bank, Err(error), factory)).is_ok()
    }

    /// Takes the result of a call, and prepares the next. False if the job has ended.
    pub fn continue_transfer(
        &mut self,
        bank: &mut impl RegisterBank,
        transfer: &mut Transfer,
        result: Result<(), Error>,
        factory: Settings,
    ) -> bool {
        let outcome: Outcome = match transfer.call {
            Call::SavePart(_) => match result.and_then(|()| transfer.go_on_saving(bank)) {
                Ok(false) => return true,
                ended => ended.map(|_| None),
            },
            call => {
                if !transfer.go_on_loading(bank, result) {
                    return true;
                }
                self.end_load(bank, transfer, factory);
                if let Call::LoadSettings = call { result } else { Ok(()) }.map(|()| transfer.found)
            }
        };
        self.end_job(bank, outcome, factory);
        false
    }

    fn end_load(&mut self, bank: &mut impl RegisterBank, transfer: &mut Transfer, factory: Settings) {
        send_to_maps(bank, MapCommand::EndImport { has_refused: &mut transfer.has_refused });
        // Another firmware could still read there what this one could not.
        self.is_in_doubt |= transfer.has_refused || transfer.failure.is_some();
        self.errors.note(transfer.failure.map_or(Ok(()), |error| Err(crate::Error::Store(error))));
        self.chosen = match transfer.found {
            Some(_) if transfer.failure.is_none() => transfer.chosen,
            // Which of them were chosen is lost with the registers.
            found => Parts::differing(found.unwrap_or(factory), factory),
        };
    }

    /// Does all the jobs that are due, with a blocking store. True if there were any.
    pub fn run<B: RegisterBank>(
        &mut self,
        server: &mut Server<B>,
        store: &mut impl Store,
        factory: Settings,
        supports: impl Fn(Line) -> bool,
    ) -> bool {
        let mut has_called = false;
        while let Some(job) = self.next_job(server, factory, &supports) {
            let (needs, bank) = (needs_of(server.bank_mut()), server.bank_mut());
            if Self::stores_registers(needs) {
                self.transfer(bank, store, job, factory);
            } else {
                self.end_job(bank, perform!(store, job: job), factory);
            }
            has_called = true;
        }
        has_called
    }

    #[inline(never)] // Only a job takes the buffer's stack.
    fn transfer(
        &mut self,
        bank: &mut impl RegisterBank,
        store: &mut impl Store,
        job: Job,
        factory: Settings,
    ) {
        let mut transfer = Transfer::new(store.capacity_in_parts());
        let mut has_call = self.begin_transfer(bank, job, &mut transfer, factory);
        while has_call {
            let result = perform!(store, transfer: transfer);
            has_call = self.continue_transfer(bank, &mut transfer, result, factory);
        }
    }
}
