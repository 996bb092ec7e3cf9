//! A request that changes a map: its checks, the hooks, and whether it has to wait for the store.

use super::field::Table;
use super::read::check_read;
use super::selection::Selection;
use super::served::{Hook, Served};
use super::stored;
use super::transaction::{self, announce};
use super::values::Values;
use crate::bank::{Bits, Counters, Registers, ThenRead};
use crate::frame::{Exception, Exchange, Functions};
use crate::settings::Settings;
use crate::settings::map_command::Writer;
use crate::settings::set::SettingSet;

pub fn before_request(map: &mut impl Served, counters: &Counters) {
    let _ = map.call(Hook::BeforeRequest(counters));
}

/// `room` is zeros, enough for the values that any write replaces.
pub fn write_holding(
    map: &mut impl Served,
    registers: Registers<'_>,
    room: &mut [u8],
) -> Result<(), Exception> {
    let selection = Selection::write(Table::Holding, registers.start(), registers.count());
    let then_read =
        if map.layout().functions.contains(Functions::READ_WRITE) { registers.then_read } else { None };
    let outcome = write(map, selection, registers.bytes(), then_read, room);
    // Fields that follow from others have to follow the values that now stand.
    then_read.inspect(|read| before_request(map, read.counters));
    outcome
}

pub fn write_coils(map: &mut impl Served, bits: Bits<'_>, room: &mut [u8]) -> Result<(), Exception> {
    let selection = Selection::write(Table::Coil, bits.start(), bits.count());
    write(map, selection, bits.bytes(), None, room)
}

/// A function of the user's own may change stored fields too.
pub fn custom<M: Served>(map: &mut M, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
    let Some(writer) = stored_by(map) else { return map.call_custom(exchange) };
    if writer != Writer::Owner && is_open(map) {
        return Err(Exception::Busy);
    }
    let mut before = map.room();
    stored::read(map, before.as_mut());
    let outcome = map.call_custom(exchange);
    // A function that does not exist changes nothing, so a map without this hook links none of the rest.
    if outcome != Err(Exception::IllegalFunction) && stored::mark(map, before.as_mut(), Selection::NONE) {
        transaction::add_write(map, Selection::NONE, &[]);
        wait_for_store(map, writer, true, &mut [])?;
    }
    outcome
}

fn write(
    map: &mut impl Served,
    selection: Selection,
    bytes: &[u8],
    then_read: Option<&ThenRead<'_>>,
    room: &mut [u8],
) -> Result<(), Exception> {
    let mut new = Values { selection, bytes };
    let is_kept = new.check(map)?;
    let (writer, selection) = (stored_by(map), new.selection);
    if let Some(writer @ (Writer::Other | Writer::Fixed | Writer::Busy)) = writer {
        if writer != Writer::Busy && is_kept {
            return Err(Exception::DeviceFailure);
        } else if writer == Writer::Busy || is_open(map) {
            return Err(Exception::Busy);
        }
    }

    let (mut before, settings) = (map.room(), written_settings(map, selection));
    stored::read(map, before.as_mut());
    new.swap(map, room);
    let mut verdict = check(map, selection, then_read);
    if verdict.is_ok()
        && has_fixed_settings(map)
        && SettingSet::differing(&written_settings(map, selection), &settings) != SettingSet::NONE
    {
        verdict = Err(Exception::DeviceFailure);
    }
    verdict.inspect_err(|_| Values { selection, bytes: room }.put_back(map))?;

    let Some(writer) = writer else {
        if let Some(journal) = map.journal() {
            journal.state.is_unsaved |= is_kept;
        }
        announce(map, selection);
        return Ok(());
    };
    if is_kept {
        stored::mark(map, before.as_mut(), selection);
    } else {
        // To undo an earlier write must not undo this one.
        let overlaps = map.journal().is_some_and(|journal| journal.state.write.overlaps(selection));
        if !transaction::announce_watched(map, selection) && !overlaps {
            return Ok(());
        }
    }
    transaction::add_write(map, selection, room);
    wait_for_store(map, writer, !is_kept, room)
}

/// Asks the hooks, with the new values in the map.
#[inline(always)]
fn check<M: Served>(
    map: &mut M,
    write: Selection,
    then_read: Option<&ThenRead<'_>>,
) -> Result<(), Exception> {
    map.call(Hook::CheckWrite(write))?;
    let Some(&ThenRead { distance, count, counters }) = then_read else { return Ok(()) };
    before_request(map, counters);
    // In a joined bank, the read may begin in the bank before this map.
    check_read(map, Selection::read(Table::Holding, write.start.wrapping_add(distance), count).unwrapped())
}

/// Holds the reply until the transaction is saved. If this writer cannot do that, undoes it.
fn wait_for_store(
    map: &mut impl Served,
    writer: Writer,
    is_announced: bool,
    room: &mut [u8],
) -> Result<(), Exception> {
    if let Some(journal) = map.journal() {
        journal.state.must_wait = writer == Writer::Owner;
        journal.state.must_announce = !is_announced;
        journal.state.has_announced |= is_announced;
    }
    if writer == Writer::Owner {
        return Ok(());
    }
    transaction::undo(map, room);
    Err(Exception::DeviceFailure)
}

/// Who is writing, if the map has a store.
#[inline(always)]
fn stored_by(map: &mut impl Served) -> Option<Writer> {
    map.journal().and_then(|journal| journal.state.has_store.then_some(journal.state.writer))
}

fn is_open(map: &mut impl Served) -> bool {
    map.journal().is_some_and(|journal| journal.state.is_open)
}

/// Whether the writer is a slave that cannot change its settings.
#[inline(always)]
fn has_fixed_settings(map: &mut impl Served) -> bool {
    map.journal().is_some_and(|journal| journal.state.writer == Writer::Fixed)
}

/// What the settings registers in `selection` say.
#[inline(always)]
fn written_settings(map: &impl Served, selection: Selection) -> Settings {
    let mut settings = Settings::DEFAULT;
    map.amend(selection, &mut settings);
    settings
}
