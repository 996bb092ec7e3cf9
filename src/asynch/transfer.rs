//! A job with stored registers, as a row of calls to an async store. The bank is free during each call.

use super::Store;
use crate::bank::RegisterBank;
use crate::persist::{Job, Load, Loaded, Part, Persist, Save};
use crate::settings::{Error, MAX_STORED_BYTES, Settings};

/// The next call to the store.
#[derive(Debug)]
enum Call {
    LoadSettings,
    LoadPart(Load),
    /// The part has this length.
    SavePart(Save, usize),
}

/// A job that is under way.
#[derive(Debug)]
pub(super) struct Transfer {
    call: Call,
    capacity: usize,
    settings: Loaded,
    part: Part,
}

impl Transfer {
    /// For a store that keeps `capacity` bytes.
    #[inline(always)]
    pub fn new(capacity: usize) -> Self {
        Self { call: Call::LoadSettings, capacity, settings: Ok(None), part: [0; MAX_STORED_BYTES] }
    }

    /// Prepares the first call of `job`. False if the job has failed already.
    pub fn begin<const S: bool>(
        &mut self,
        job: Job,
        persist: &mut Persist<S>,
        bank: &mut impl RegisterBank,
    ) -> bool {
        if job == Job::Load {
            return true;
        }
        let mut save = persist.begin_save(bank, self.capacity);
        let first = save.fill(bank, &mut self.part).inspect_err(|&error| persist.end_save(Err(error)));
        first.map(|len| self.call = Call::SavePart(save, len)).is_ok()
    }

    /// Makes the next call. For a part that is loaded, it gives the length of all stored registers.
    pub async fn call(&mut self, store: &mut impl Store) -> Result<usize, Error> {
        match &mut self.call {
            Call::LoadSettings => self.settings = Ok(store.load().await?),
            Call::LoadPart(load) => {
                return store.load_part(load.generation, load.offset, &mut self.part).await;
            }
            Call::SavePart(save, len) => {
                let part = self.part.get(..*len).unwrap_or(&self.part);
                store.save_part(save.settings, &mut save.progress, part).await?;
            }
        }
        Ok(0)
    }

    /// Takes the result of a call, and prepares the next. False if the job has ended.
    pub fn go_on<const S: bool>(
        &mut self,
        result: Result<usize, Error>,
        persist: &mut Persist<S>,
        bank: &mut impl RegisterBank,
        factory: &Settings,
    ) -> bool {
        let mut load = Load::NEW;
        let has_more = match &mut self.call {
            Call::LoadSettings => {
                self.settings = result.and(self.settings);
                load.begin(bank, &self.settings, self.capacity)
            }
            Call::LoadPart(so_far) => {
                load = core::mem::replace(so_far, load);
                load.take_part(bank, &self.part, result)
            }
            Call::SavePart(save, len) if result.is_ok() && !save.progress.is_complete() => {
                let next = save.fill(bank, &mut self.part);
                return next
                    .map(|next| *len = next)
                    .inspect_err(|&error| persist.end_save(Err(error)))
                    .is_ok();
            }
            Call::SavePart(..) => {
                persist.end_save(result.map(drop));
                return false;
            }
        };
        if !has_more {
            persist.end_load_with_registers(bank, &mut load, &self.settings, factory);
        }
        self.call = Call::LoadPart(load);
        has_more
    }
}
