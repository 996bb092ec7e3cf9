//! The order of reads, writes and erases in a flash store, written once for the blocking store and
//! the async one.
//!
//! It is a macro, since running an `async fn` to its end would cost blocking firmware the code of
//! a state machine.

/// Implements `Store` for `FlashStore<F>`, with the names that are in scope where it is used.
macro_rules! flash_store {
    ($($async:ident, $await:ident)?) => {
        impl<F: NorFlash> Store for FlashStore<F> {
            $($async)? fn load(&mut self) -> Result<Option<Settings>, Error> {
                let (mut scan, mut slot, mut offset) = (Scan::START, Slot::blank(), self.log.range.start);
                while offset < self.log.range.end {
                    let is_read = self.flash.read(offset, slot.bytes(Self::GEOMETRY.slot))$(.$await)?.is_ok();
                    self.log.inspect(&mut scan, offset, is_read.then_some(&slot));
                    offset = Self::GEOMETRY.after(offset);
                }
                self.log.conclude(scan)
            }

            $($async)? fn save(&mut self, settings: Settings) -> Result<(), Error> {
                let mut slot = Slot::blank();
                let offset = self.begin(settings, &mut slot, 0)$(.$await)??;
                let bytes = slot.bytes(Self::GEOMETRY.slot);
                self.flash.write(offset, bytes)$(.$await)?.map_err(|_| Error::Io)?;
                self.flash.read(offset, bytes)$(.$await)?.map_err(|_| Error::Io)?;
                self.log.confirm(offset, &slot)
            }

            fn register_capacity(&self) -> usize {
                Self::GEOMETRY.register_capacity()
            }

            $($async)? fn load_registers(&mut self, registers: &mut [u8]) -> Result<usize, Error> {
                self.scan()$(.$await)??;
                let Some(end) = self.log.before_newest(Self::GEOMETRY) else { return Ok(0) };
                let mut slot = Slot::blank();
                self.read(end, &mut slot)$(.$await)??;
                let Some(summary) = slot.summary()? else { return Ok(0) };
                let registers = registers.get_mut(..summary.len.into()).ok_or(Error::NoRoom)?;
                let mut offset = Self::GEOMETRY.first_piece(end, registers.len()).ok_or(Error::Corrupt)?;
                for piece in registers.chunks_mut(Self::GEOMETRY.piece()) {
                    self.read(offset, &mut slot)$(.$await)??;
                    slot.copy_piece(piece);
                    offset += Self::GEOMETRY.slot as u32;
                }
                if summary.is_of(registers) { Ok(registers.len()) } else { Err(Error::Corrupt) }
            }

            $($async)? fn save_with_registers(&mut self, settings: Settings, registers: &[u8]) -> Result<(), Error> {
                if registers.len() > Self::GEOMETRY.register_capacity() {
                    return Err(Error::NoRoom);
                }
                let (mut record, slots) = (Slot::blank(), Self::GEOMETRY.register_slots(registers.len()));
                let mut offset = self.begin(settings, &mut record, slots)$(.$await)??;
                let (mut pieces, mut left) = (registers.chunks(Self::GEOMETRY.piece()), slots);
                loop {
                    // The record comes last. Once it is there it holds, with all in front of it.
                    let (mut other, mut read_back) = (Slot::blank(), Slot::blank());
                    match pieces.next() {
                        Some(piece) => other.set_piece(piece),
                        None => other.set_summary(registers),
                    }
                    let slot = if left == 0 { &mut record } else { &mut other };
                    self.flash.write(offset, slot.bytes(Self::GEOMETRY.slot))$(.$await)?.map_err(|_| Error::Io)?;
                    self.read(offset, &mut read_back)$(.$await)??;
                    if read_back != *slot {
                        return Err(Error::Worn);
                    } else if left == 0 {
                        return self.log.confirm(offset, slot);
                    }
                    (offset, left) = (offset + Self::GEOMETRY.slot as u32, left - 1);
                }
            }
        }

        impl<F: NorFlash> FlashStore<F> {
            /// Finds the record that holds, unless that is known.
            $($async)? fn scan(&mut self) -> Result<(), Error> {
                if !self.log.is_scanned && matches!(self.load()$(.$await)?, Err(Error::Io)) {
                    return Err(Error::Io);
                }
                Ok(())
            }

            /// Fills `record`, and finds blank flash for it and `slots` more in front of it.
            $($async)? fn begin(&mut self, settings: Settings, record: &mut Slot, slots: usize) -> Result<u32, Error> {
                self.scan()$(.$await)??;
                let offset = self.log.prepare(settings, record, slots, Self::GEOMETRY)?;
                if Self::GEOMETRY.starts_page(offset) {
                    self.flash.erase(offset, offset + Self::GEOMETRY.page)$(.$await)?.map_err(|_| Error::Io)?;
                }
                Ok(offset)
            }

            $($async)? fn read(&mut self, offset: u32, slot: &mut Slot) -> Result<(), Error> {
                self.flash.read(offset, slot.bytes(Self::GEOMETRY.slot))$(.$await)?.map_err(|_| Error::Io)
            }
        }
    };
}

pub(crate) use flash_store;
