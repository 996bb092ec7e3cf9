//! The jobs, done with a blocking store.

use super::{Job, Load, Persist};
use crate::bank::{RegisterBank, needs_of};
use crate::line::Line;
use crate::server::Server;
use crate::settings::{Error, MAX_STORED_BYTES, Settings, Store};

impl<const IS_SLAVE: bool> Persist<IS_SLAVE> {
    /// Does all the jobs that are due. True if there were any.
    pub fn run<B: RegisterBank>(
        &mut self,
        server: &mut Server<B>,
        store: &mut impl Store,
        factory: &Settings,
        supports: impl Fn(Line) -> bool,
    ) -> bool {
        let mut has_called = false;
        while let Some(job) = self.next_job(server, factory, &supports) {
            let bank = server.bank_mut();
            match (job, Self::stores_registers(needs_of(bank))) {
                (Job::Load, false) => self.end_load(bank, &store.load(), factory),
                (Job::Load, true) => self.load_with_registers(bank, store, factory),
                (Job::Save, false) => self.end_save(store.save(self.wanted)),
                (Job::Save, true) => self.end_save(self.save_with_registers(bank, store)),
            }
            has_called = true;
        }
        has_called
    }

    #[inline(never)] // Only a job takes the buffer's stack.
    fn load_with_registers(
        &mut self,
        bank: &mut impl RegisterBank,
        store: &mut impl Store,
        factory: &Settings,
    ) {
        let (mut load, mut part, settings) = (Load::NEW, [0; MAX_STORED_BYTES], store.load());
        let mut has_more = load.begin(bank, &settings, store.capacity_in_parts());
        while has_more {
            let total = store.load_part(load.generation, load.offset, &mut part);
            has_more = load.take_part(bank, &part, total);
        }
        self.end_load_with_registers(bank, &mut load, &settings, factory);
    }

    #[inline(never)]
    fn save_with_registers(&self, bank: &mut impl RegisterBank, store: &mut impl Store) -> Result<(), Error> {
        let (mut save, mut part) = (self.begin_save(bank, store.capacity_in_parts()), [0; MAX_STORED_BYTES]);
        loop {
            let len = save.fill(bank, &mut part)?;
            store.save_part(save.settings, &mut save.progress, part.get(..len).unwrap_or(&part))?;
            if save.progress.is_complete() {
                return Ok(());
            }
        }
    }
}
