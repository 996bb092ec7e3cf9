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
                let offset = self.begin(0)$(.$await)??;
                let mut slot = Slot::blank();
                slot.encode(settings, self.log.sequence);
                let bytes = slot.bytes(Self::GEOMETRY.slot);
                self.flash.write(offset, bytes)$(.$await)?.map_err(|_| Error::Io)?;
                self.flash.read(offset, bytes)$(.$await)?.map_err(|_| Error::Io)?;
                if slot.sequence() != Some(self.log.sequence) {
                    return Err(Error::Worn);
                }
                self.log.confirm(offset);
                Ok(())
            }

            fn register_capacity(&self) -> usize {
                Self::GEOMETRY.register_capacity()
            }

            $($async)? fn load_registers(&mut self, registers: &mut [u8]) -> Result<usize, Error> {
                let len = self.load_part(Generation::Newest, 0, registers)$(.$await)??;
                if len <= registers.len() { Ok(len) } else { Err(Error::NoRoom) }
            }

            $($async)? fn save_with_registers(&mut self, settings: Settings, registers: &[u8]) -> Result<(), Error> {
                self.save_part(settings, &mut SaveProgress::new(registers.len()), registers)$(.$await)?
            }

            fn capacity_in_parts(&self) -> usize {
                Self::GEOMETRY.register_capacity()
            }

            $($async)? fn load_part(&mut self, generation: Generation, offset: usize, part: &mut [u8]) -> Result<usize, Error> {
                self.scan()$(.$await)??;
                let record = match generation {
                    Generation::Newest => self.log.newest,
                    Generation::Previous => self.find_previous()$(.$await)??,
                };
                let Some(end) = Self::GEOMETRY.before(record) else { return Ok(0) };
                let mut slot = Slot::blank();
                self.read(end, &mut slot)$(.$await)??;
                let Some(summary) = slot.summary()? else { return Ok(0) };
                let (len, mut done, mut checksum) = (usize::from(summary.len), 0, Checksum::new());
                let mut next_slot = Self::GEOMETRY.first_piece(end, len).ok_or(Error::Corrupt)?;
                // Each call checks all the pieces, and copies only the bytes that were asked for.
                while done < len {
                    self.read(next_slot, &mut slot)$(.$await)??;
                    let piece = slot.piece(Self::GEOMETRY.piece().min(len - done));
                    checksum.add(piece);
                    for &byte in piece {
                        if let Some(place) = part.get_mut(done.wrapping_sub(offset)) {
                            *place = byte;
                        }
                        done += 1;
                    }
                    next_slot += Self::GEOMETRY.slot as u32;
                }
                if checksum.value() == summary.checksum { Ok(len) } else { Err(Error::Corrupt) }
            }

            $($async)? fn save_part(
                &mut self,
                settings: Settings,
                progress: &mut SaveProgress,
                mut part: &[u8],
            ) -> Result<(), Error> {
                let total = progress.total();
                if total > Self::GEOMETRY.register_capacity() {
                    return Err(Error::NoRoom);
                }
                if progress.done() == 0 {
                    progress.next_slot = self.begin(Self::GEOMETRY.register_slots(total))$(.$await)??;
                }
                while !progress.is_complete() {
                    let len = Self::GEOMETRY.piece().min(total - progress.done());
                    let Some((piece, rest)) = part.split_at_checked(len) else { return Ok(()) };
                    let mut slot = Slot::blank();
                    slot.set_piece(piece);
                    self.append(&mut progress.next_slot, &mut slot)$(.$await)??;
                    progress.checksum.add(piece);
                    progress.advance(len);
                    part = rest;
                }
                let mut slot = Slot::blank();
                if total > 0 {
                    slot.set_summary(total, &progress.checksum);
                    self.append(&mut progress.next_slot, &mut slot)$(.$await)??;
                }
                // The record comes last. Once it is there it is the current one, with all in front of it.
                let offset = progress.next_slot;
                slot.encode(settings, self.log.sequence);
                self.append(&mut progress.next_slot, &mut slot)$(.$await)??;
                self.log.confirm(offset);
                Ok(())
            }
        }

        impl<F: NorFlash> FlashStore<F> {
            /// Finds the current record, unless that is known.
            $($async)? fn scan(&mut self) -> Result<(), Error> {
                if !self.log.is_scanned && matches!(self.load()$(.$await)?, Err(Error::Io)) {
                    return Err(Error::Io);
                }
                Ok(())
            }

            /// Finds blank flash for a record and `slots` more in front of it.
            $($async)? fn begin(&mut self, slots: usize) -> Result<u32, Error> {
                self.scan()$(.$await)??;
                let offset = self.log.prepare(slots, Self::GEOMETRY)?;
                if Self::GEOMETRY.starts_page(offset) {
                    self.flash.erase(offset, offset + Self::GEOMETRY.page)$(.$await)?.map_err(|_| Error::Io)?;
                }
                Ok(offset)
            }

            /// The offset of the record that was current before the newest.
            $($async)? fn find_previous(&mut self) -> Result<u32, Error> {
                let (mut found, mut highest) = (self.log.newest, 0);
                let (mut slot, mut offset) = (Slot::blank(), self.log.range.start);
                while offset < self.log.range.end {
                    if offset != self.log.newest
                        && self.read(offset, &mut slot)$(.$await)?.is_ok()
                        && let Some(sequence) = slot.sequence().filter(|&sequence| sequence >= highest)
                    {
                        (found, highest) = (offset, sequence);
                    }
                    offset = Self::GEOMETRY.after(offset);
                }
                if found == self.log.newest { Err(Error::Corrupt) } else { Ok(found) }
            }

            /// Writes `slot` at `offset`, reads it back, and moves `offset` to the next slot.
            $($async)? fn append(&mut self, offset: &mut u32, slot: &mut Slot) -> Result<(), Error> {
                let mut read_back = Slot::blank();
                self.flash.write(*offset, slot.bytes(Self::GEOMETRY.slot))$(.$await)?.map_err(|_| Error::Io)?;
                self.read(*offset, &mut read_back)$(.$await)??;
                *offset += Self::GEOMETRY.slot as u32;
                if read_back.equals(slot) { Ok(()) } else { Err(Error::Worn) }
            }

            $($async)? fn read(&mut self, offset: u32, slot: &mut Slot) -> Result<(), Error> {
                self.flash.read(offset, slot.bytes(Self::GEOMETRY.slot))$(.$await)?.map_err(|_| Error::Io)
            }
        }
    };
}

pub(crate) use flash_store;
