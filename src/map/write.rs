//! A request that changes a map: its checks, the hooks, and whether it has to wait for the store.

use super::access::{Checked, Values, check_read};
use super::field::Table;
use super::layout::Span;
use super::served::{Hook, Selection, Served};
use super::stored::{Step, visit};
use super::transaction::{self, announce};
use crate::bank::{Bits, Counters, Registers, ThenRead};
use crate::frame::{Exception, Exchange, Functions};
use crate::settings::Settings;
use crate::settings::map_command::Writer;

pub fn before_request(map: &mut impl Served, counters: &Counters) {
    let _ = map.call(Hook::BeforeRequest(counters));
}

/// `room` is zeros, enough for the values that any write replaces.
pub fn write_holding(
    map: &mut impl Served,
    registers: Registers<'_>,
    room: &mut [u8],
) -> Result<(), Exception> {
    let span = Span { table: Table::Holding, start: registers.start(), count: registers.count() };
    let then_read =
        if map.layout().functions.contains(Functions::READ_WRITE) { registers.then_read } else { None };
    let outcome = write(map, Values { span, bytes: registers.bytes() }, then_read, room);
    // Fields that follow from others have to follow the values that now stand.
    then_read.inspect(|read| before_request(map, read.counters));
    outcome
}

pub fn write_coils(map: &mut impl Served, bits: Bits<'_>, room: &mut [u8]) -> Result<(), Exception> {
    let span = Span { table: Table::Coil, start: bits.start(), count: bits.count() };
    write(map, Values { span, bytes: bits.bytes() }, None, room)
}

/// A function of the user's own may change stored fields too.
pub fn custom<M: Served>(map: &mut M, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
    let Some(writer) = stored_by(map) else { return map.call_custom(exchange) };
    let (was_open, mut outcome) = (is_open(map), Ok(()));
    if was_open && writer != Writer::Owner {
        return Err(Exception::Busy);
    }
    if transaction::watch(map, |map| outcome = map.call_custom(exchange)) {
        transaction::add_write(map, None, &[]);
        wait_for_store(map, writer, true, &mut [])?;
    }
    outcome
}

fn write(
    map: &mut impl Served,
    new: Values<'_>,
    then_read: Option<&ThenRead<'_>>,
    room: &mut [u8],
) -> Result<(), Exception> {
    let Checked { is_kept, span } = new.check(map)?;
    let writer = stored_by(map);
    match writer {
        Some(Writer::Other | Writer::Fixed) if is_kept => return Err(Exception::DeviceFailure),
        Some(Writer::Owner) | None => {}
        Some(writer) if writer == Writer::Busy || is_open(map) => return Err(Exception::Busy),
        Some(_) => {}
    }

    let fixed = fixed_settings(map, span);
    let mut before = map.room();
    visit(map, Step::Read(before.as_mut()));
    Values { span, ..new }.swap(map, room);
    let mut verdict = check(map, span, then_read);
    if fixed.is_some() && fixed_settings(map, span) != fixed {
        verdict = verdict.and(Err(Exception::DeviceFailure));
    }
    verdict.inspect_err(|_| Values { span, bytes: room }.swap(map, &mut []))?;

    let Some(writer) = writer else {
        if let Some(journal) = map.journal() {
            journal.state.is_unsaved |= is_kept;
        }
        announce(map, Selection::Written(span));
        return Ok(());
    };
    if is_kept {
        visit(map, Step::Mark { before: before.as_mut(), written: Some(&span) });
    } else {
        // To undo an earlier write must not undo this one.
        let overlaps =
            map.journal().and_then(|journal| journal.state.write).is_some_and(|it| it.overlaps(&span));
        if !transaction::announce_watched(map, span) && !overlaps {
            return Ok(());
        }
    }
    transaction::add_write(map, Some(span), room);
    wait_for_store(map, writer, !is_kept, room)
}

/// Asks the hooks, with the new values in the map.
#[inline(always)]
fn check<M: Served>(map: &mut M, write: Span, then_read: Option<&ThenRead<'_>>) -> Result<(), Exception> {
    map.call(Hook::CheckWrite(Selection::Written(write)))?;
    let Some(&ThenRead { distance, count, counters }) = then_read else { return Ok(()) };
    let read = Span { table: Table::Holding, start: write.start.wrapping_add(distance), count };
    before_request(map, counters);
    check_read(map, read)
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

/// What the settings registers in `span` say, if the writer cannot change its settings.
#[inline(always)]
fn fixed_settings(map: &mut impl Served, span: Span) -> Option<Settings> {
    let mut settings = (map.journal()?.state.writer == Writer::Fixed).then_some(Settings::DEFAULT)?;
    map.amend(Selection::Written(span), &mut settings);
    Some(settings)
}
