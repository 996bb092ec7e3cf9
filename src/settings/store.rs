//! The trait of a store, written once for blocking stores and for async ones.

/// The methods of `Store`, with the names that are in scope where it is used.
macro_rules! store_methods {
    ($($async:ident, $await:ident)?) => {
        /// The settings saved last, or `None` if there never were any.
        ///
        /// A unit calls it at start-up, and once more if that gives [`Error::Io`].
        $($async)? fn load(&mut self) -> Result<Option<Settings>, Error>;

        /// Ends once `settings` would survive a power cut.
        ///
        /// A failed save may still have reached the memory, so a unit then saves the old settings again.
        $($async)? fn save(&mut self, settings: Settings) -> Result<(), Error>;

        /// The most bytes that [`save_with_registers`](Self::save_with_registers) can keep. A unit
        /// never gives that method more than [`MAX_STORED_BYTES`].
        fn register_capacity(&self) -> usize {
            0
        }

        /// Puts the bytes that were saved with the latest settings into `registers`, and gives their
        /// number. That is 0 after a plain [`save`](Self::save).
        $($async)? fn load_registers(&mut self, registers: &mut [u8]) -> Result<usize, Error> {
            Ok(0)
        }

        /// Like [`save`](Self::save), with the bytes of the stored registers. A power cut should leave
        /// both old or both new. The bytes have no checksum of their own.
        $($async)? fn save_with_registers(&mut self, settings: Settings, registers: &[u8]) -> Result<(), Error> {
            if registers.is_empty() { self.save(settings)$(.$await)? } else { Err(Error::NoRoom) }
        }

        /// The most bytes that [`save_part`](Self::save_part) can keep in all.
        fn capacity_in_parts(&self) -> usize {
            self.register_capacity().min(MAX_STORED_BYTES)
        }

        /// Fills `part` with the stored registers of `generation` from byte `offset` on, as far as they go.
        /// Gives the length of all of them.
        ///
        /// A unit asks for offset 0 first. Report any damage then.
        $($async)? fn load_part(&mut self, generation: Generation, offset: usize, part: &mut [u8]) -> Result<usize, Error> {
            if generation == Generation::Newest && offset == 0 { self.load_registers(part)$(.$await)? } else { Err(Error::NoRoom) }
        }

        /// Takes bytes from the start of `part`, and [advances](SaveProgress::advance) `progress` by their
        /// number. A unit calls it until the progress is complete. The settings and all the bytes
        /// must then survive a power cut. Before that, a power cut should leave the last save.
        ///
        /// `part` has the next [`MAX_STORED_BYTES`], or all that is left. A unit may give up a
        /// save between two calls, and begin another.
        $($async)? fn save_part(&mut self, settings: Settings, progress: &mut SaveProgress, part: &[u8]) -> Result<(), Error> {
            if part.len() < progress.total() {
                return Err(Error::NoRoom);
            }
            progress.advance(part.len());
            self.save_with_registers(settings, part)$(.$await)?
        }
    };
}

/// The methods of a store that keeps nothing, and so never runs out of room.
macro_rules! keep_nothing {
    ($($async:ident)?) => {
        $($async)? fn load(&mut self) -> Result<Option<Settings>, Error> {
            Ok(None)
        }

        $($async)? fn save(&mut self, _: Settings) -> Result<(), Error> {
            Ok(())
        }

        fn register_capacity(&self) -> usize {
            usize::MAX
        }

        $($async)? fn save_with_registers(&mut self, _: Settings, _: &[u8]) -> Result<(), Error> {
            Ok(())
        }

        fn capacity_in_parts(&self) -> usize {
            usize::MAX
        }

        $($async)? fn save_part(&mut self, _: Settings, progress: &mut SaveProgress, part: &[u8]) -> Result<(), Error> {
            progress.advance(part.len());
            Ok(())
        }
    };
}

/// The methods of a store that passes every call on to a part of `$self`.
macro_rules! forward_store {
    ($self:ident => $inner:expr $(; $async:ident $(, $await:ident)?)?) => {
        $($async)? fn load(&mut $self) -> Result<Option<Settings>, Error> {
            $inner.load()$($(.$await)?)?
        }

        $($async)? fn save(&mut $self, settings: Settings) -> Result<(), Error> {
            $inner.save(settings)$($(.$await)?)?
        }

        fn register_capacity(&$self) -> usize {
            $inner.register_capacity()
        }

        $($async)? fn load_registers(&mut $self, registers: &mut [u8]) -> Result<usize, Error> {
            $inner.load_registers(registers)$($(.$await)?)?
        }

        $($async)? fn save_with_registers(&mut $self, settings: Settings, registers: &[u8]) -> Result<(), Error> {
            $inner.save_with_registers(settings, registers)$($(.$await)?)?
        }

        fn capacity_in_parts(&$self) -> usize {
            $inner.capacity_in_parts()
        }

        $($async)? fn load_part(&mut $self, generation: Generation, offset: usize, part: &mut [u8]) -> Result<usize, Error> {
            $inner.load_part(generation, offset, part)$($(.$await)?)?
        }

        $($async)? fn save_part(&mut $self, settings: Settings, progress: &mut SaveProgress, part: &[u8]) -> Result<(), Error> {
            $inner.save_part(settings, progress, part)$($(.$await)?)?
        }
    };
}

pub(crate) use {forward_store, keep_nothing, store_methods};
