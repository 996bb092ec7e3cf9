//! A request that changes a map: its checks, the hooks, and whether it has to wait for the store.

use super::access::{Coil, Holding, InTable, Values, table_functions};
use super::description::Table;
use super::errands::amended;
use super::hooks::Hooks;
use super::place::Span;
use super::transaction::{self, announce, written};
use super::visit::Map;
use crate::bank::{Bits, Registers, ThenRead};
use crate::frame::{Exception, Exchange, Functions};
use crate::settings::Settings;
use crate::settings::errand::Writer;

/// `room` is zeros, enough for the values that any write replaces.
pub fn write_holding<M: Hooks>(
    map: &mut M,
    registers: Registers<'_>,
    room: &mut [u8],
) -> Result<(), Exception> {
    let new = Values {
        table: Holding,
        start: registers.start(),
        count: registers.count(),
        bytes: registers.bytes(),
    };
    let then_read =
        registers.then_read.filter(|_| const { table_functions::<M>().contains(Functions::READ_WRITE) });
    let outcome = write(map, new, then_read, room);
    // Fields that follow from others have to follow the values that now stand.
    then_read.inspect(|read| map.before_request(read.counters));
    outcome
}

pub fn write_coils(map: &mut impl Hooks, bits: Bits<'_>, room: &mut [u8]) -> Result<(), Exception> {
    let new = Values { table: Coil, start: bits.start(), count: bits.count(), bytes: bits.bytes() };
    write(map, new, None, room)
}

/// A function of the user's own may change stored fields too.
pub fn custom<M: Hooks>(map: &mut M, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
    let Some(writer) = stored_by(map) else { return map.custom(exchange) };
    let (was_open, mut outcome) = (is_open(map), Ok(()));
    if was_open && writer != Writer::Owner {
        return Err(Exception::Busy);
    }
    if transaction::watch(map, |map| outcome = map.custom(exchange)) {
        transaction::add_write(map, None, &[]);
        wait_for_store(map, writer, true, &mut [])?;
    }
    outcome
}

fn write<M: Hooks, T: InTable>(
    map: &mut M,
    new: Values<'_, T>,
    then_read: Option<&ThenRead<'_>>,
    room: &mut [u8],
) -> Result<(), Exception> {
    let (is_kept, span) = (new.check(map)?, new.span());
    let writer = stored_by(map);
    match writer {
        Some(Writer::Other | Writer::Fixed) if is_kept => return Err(Exception::DeviceFailure),
        Some(Writer::Owner) | None => {}
        Some(writer) if writer == Writer::Busy || is_open(map) => return Err(Exception::Busy),
        Some(_) => {}
    }

    let fixed = fixed_settings(map, span);
    let mut before = transaction::values(map);
    let old = new.swap(map, room);
    let mut verdict = check(map, span, then_read);
    if fixed.is_some() && fixed_settings(map, span) != fixed {
        verdict = verdict.and(Err(Exception::DeviceFailure));
    }
    verdict.inspect_err(|_| old.undo(map))?;

    let Some(writer) = writer else {
        if let Some(journal) = map.journal() {
            journal.state.is_unsaved |= is_kept;
        }
        announce(map, span);
        return Ok(());
    };
    if is_kept {
        transaction::mark(map, before.as_mut(), Some(span));
    } else {
        // To undo an earlier write must not undo this one.
        let overlaps =
            map.journal().and_then(|journal| journal.state.write).is_some_and(|it| it.overlaps(&span));
        if !transaction::watch(map, |map| announce(map, span)) && !overlaps {
            return Ok(());
        }
    }
    transaction::add_write(map, Some(span), old.bytes);
    wait_for_store(map, writer, !is_kept, room)
}

/// Asks the hooks, with the new values in the map.
#[inline(always)]
fn check<M: Hooks>(map: &mut M, write: Span, then_read: Option<&ThenRead<'_>>) -> Result<(), Exception> {
    map.check_write(written::<M>(write))?;
    let Some(&ThenRead { distance, count, counters }) = then_read else { return Ok(()) };
    let read = Span { table: Table::Holding, start: write.start.wrapping_add(distance), count };
    map.before_request(counters);
    map.check_read(M::touched(|place| place.is_read_by(read)))
}

/// Holds the reply until the transaction is saved. If this writer cannot do that, undoes it.
fn wait_for_store(
    map: &mut impl Hooks,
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
fn stored_by(map: &mut impl Map) -> Option<Writer> {
    map.journal().and_then(|journal| journal.state.has_store.then_some(journal.state.writer))
}

fn is_open(map: &mut impl Map) -> bool {
    map.journal().is_some_and(|journal| journal.state.is_open)
}

/// What the settings registers in `span` say, if the writer cannot change its settings.
#[inline(always)]
fn fixed_settings(map: &mut impl Map, span: Span) -> Option<Settings> {
    (map.journal()?.state.writer == Writer::Fixed).then(|| amended(map, span, Settings::DEFAULT))
}
