//! The only failures that are excused. All but the last are ones that no unit could avoid, or that
//! the rules of framing leave it no way to avoid.

mod chance;
mod sight;

use std::time::Duration;

use hygrobus::link::Echo;
use hygrobus::sim::bus::RxErrors;

use super::frames::checksum;
use super::probe::Probe;
use super::record::{Noise, Record, Role};
use super::setup::{Setup, Way};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Excuse {
    /// The noise touched the frame.
    Touched,
    /// It came behind damage, and no poll saw silence on both sides of it. The same polls would
    /// find the same bytes if it were data in the damaged frame, which must not be acted on.
    BehindDamage,
    /// The same, behind a frame of no known length after which no poll saw silence. Only a CRC
    /// would show where that ended, and a CRC alone never ends a frame.
    BehindAnUnknownLength,
    /// Its first bytes happen to complete the CRC of a longer frame, and nothing inside a good frame
    /// may be acted on. Behind a whole frame, that is one chance in 65536. The longer one may be for us.
    /// Or else chance has given it, or a frame before it, a false end.
    CrcByChance,
    /// It equals our last reply or begins with all of it, and no poll came between the latest time
    /// for an echo and the one that found all of it. The same polls would find the same bytes if it
    /// were that echo.
    LikeAnEcho,
    /// A FIFO handed over just the decoy in a frame, with what looked like silence on both sides.
    /// That is how a request behind a fragment looks. A write can wait to see whether the frame
    /// goes on, so it is excused only if that frame cannot be told to be good.
    CraftedToTheFifo,
    /// A damaged frame begins with a good one, and its decoy comes next. The same bytes are two good
    /// frames and then damage, and those must not be lost.
    BehindAFalseEnd,
    /// The UART discarded a request's damaged last byte, a 00, without saying where the error was.
    /// What is left passes the CRC, and is what a master that sent just that would have left.
    ShortOfItsZero,
    /// A limit of this link, which a larger one would not have: it remembers only [`PAUSES`] pauses
    /// behind an unfinished frame, and finding this frame took one of more.
    OutOfPauses,
}

const PAUSES: usize = 6;

pub struct Limits<'a> {
    pub setup: &'a Setup,
    pub wire: &'a [Record],
    pub probe: &'a Probe,
}

impl Limits<'_> {
    /// Why the frame at `index` may be lost, if it may.
    pub fn for_losing(&self, index: usize) -> Option<Excuse> {
        self.for_misreading(index).or_else(|| self.is_like_an_echo(index).then_some(Excuse::LikeAnEcho))
    }

    /// Why damage may have left the unit a good frame of its own, shortly before the time `at`.
    pub fn for_finding_a_frame(&self, at: Duration) -> Option<Excuse> {
        let is_recent =
            |record: &Record| (record.time.end..record.time.end + self.setup.timeout()).contains(&at);
        self.wire.iter().enumerate().filter(|(_, record)| record.noise == Noise::Damage).find_map(
            |(index, record)| {
                let readable: Vec<_> = record.characters.iter().flatten().copied().collect();
                let is_short = self.setup.hardware.rx_errors == RxErrors::Latched && checksum(&readable) == 0;
                if is_short && record.role == Role::Request && is_recent(record) {
                    return Some(Excuse::ShortOfItsZero);
                }
                let is_ours =
                    |&(unit, last): &(u8, usize)| unit == self.setup.address && is_recent(&self.wire[last]);
                self.joins_by_chance(index, true).iter().any(is_ours).then_some(Excuse::CrcByChance)
            },
        )
    }

    /// The decoys that the unit cannot be blamed for acting on.
    pub fn convincing_decoys(&self) -> impl Iterator<Item = (Excuse, &[u8])> {
        self.wire.iter().enumerate().filter(|_| !self.setup.is_strict).filter_map(|(index, record)| {
            let (bytes, place) = (&record.frame.bytes, record.frame.decoy.clone()?);
            let decoy = &bytes[place.clone()];
            // Damage may change the number of characters, so look for it among those.
            let wanted: Vec<_> = decoy.iter().copied().map(Some).collect();
            let first = record.characters.windows(decoy.len()).position(|window| window == wanted)?;
            let origin = match record.noise {
                Noise::Stray | Noise::GlitchBefore => record.heard.start.saturating_sub(1),
                Noise::None | Noise::GlitchAfter | Noise::Damage => record.heard.start,
            };
            let is_edge = |at: usize| self.find_ending_at(origin + at as u64).is_some();
            let is_glitch = |at: usize| matches!(record.characters.get(at), Some(None | Some(0x00 | 0xFF)));
            let (before, end) = (first.saturating_sub(1), first + decoy.len());
            let starts = is_edge(first) || is_glitch(before) && is_edge(before);
            let ends = is_edge(end) || is_glitch(end) && is_edge(end + 1);
            // All that a failed read of DMA leaves is an error, which may be a glitch in front of a frame.
            let seems_new = starts && self.setup.way == Way::AsyncDma;
            let is_piece = (starts || record.frame.has_false_end) && ends || seems_new;
            let is_read = matches!(decoy[1], 3 | 7 | 17);
            let is_obscure = self.for_misreading(index).is_some() || self.runs_on(index);
            if record.frame.has_false_end && is_obscure {
                return Some((Excuse::BehindAFalseEnd, decoy));
            }
            // Damage can put a receiver so far out of step that DMA takes the line for idle.
            let cuts_frames =
                self.setup.has_fifo() || self.setup.way.has_dma() && record.noise == Noise::Damage;
            (cuts_frames && is_piece && (is_read || is_obscure)).then_some((Excuse::CraftedToTheFifo, decoy))
        })
    }

    /// Why the frame at `index` may not be found, if there is a reason.
    fn for_misreading(&self, index: usize) -> Option<Excuse> {
        // Why the unit cannot know where the next frame begins, if it cannot.
        let (mut doubt, mut last_doubt, mut joined_until) = (None, None, None);
        for (place, record) in self.wire[..=index].iter().enumerate() {
            doubt.take_if(|_| self.setup.is_strict || self.starts_afresh(record));
            let is_touched = self.is_touched(place, doubt.is_some());
            if doubt.is_some() && self.stands_alone(record) {
                doubt = self.is_out_of_pauses(place).then_some(Excuse::OutOfPauses);
            }
            if Some(place) <= joined_until || (!self.setup.is_strict && self.splits_by_chance(place)) {
                doubt.get_or_insert(Excuse::CrcByChance);
            }
            if place == index {
                return if is_touched { Some(Excuse::Touched) } else { doubt };
            }
            let joins = self.joins_by_chance(place, doubt.is_some());
            joined_until = joined_until.max(joins.into_iter().map(|(_, last)| last).max());
            if is_touched {
                doubt = Some(Excuse::BehindDamage);
            } else if self.runs_on(place) {
                doubt = Some(Excuse::BehindAnUnknownLength);
            } else if !record.frame.has_known_length()
                && self.may_wait(place, last_doubt)
                && self.is_out_of_pauses(place)
            {
                doubt.get_or_insert(Excuse::OutOfPauses);
            }
            last_doubt = doubt.map(|_| record.heard.end).or(last_doubt);
        }
        None
    }

    /// One glitch at its edge does not count, where the unit has the means to drop it.
    fn is_touched(&self, index: usize, is_in_doubt: bool) -> bool {
        let (setup, record) = (self.setup, &self.wire[index]);
        // A glitch is told from data by the exact lengths of the frames on either side of it.
        let near = &self.wire[index.saturating_sub(1)..=index];
        // A FIFO may hold the glitch behind a request until after the reply, and two are damage.
        let is_second = setup.has_fifo()
            && matches!(
                &self.wire[..index],
                [.., Record { noise: Noise::GlitchAfter, .. }, Record { role: Role::Reply, .. }]
            );
        let hides_a_glitch =
            is_in_doubt || is_second || near.iter().any(|near| !near.frame.has_known_length());
        // A DMA read that meets an error gives none of its bytes.
        let keeps_a_glitch = setup.is_strict || setup.way == Way::AsyncDma || hides_a_glitch;
        // Behind a frame, a glitch may fill the buffer, be latched ahead of the frame's last bytes,
        // or be handed over so late that it is new traffic, to which a reply gives way.
        let is_out_of_place = record.frame.bytes.len() == 256
            || setup.hardware.rx_errors == RxErrors::Latched
            || setup.has_fifo();
        self.shares_a_latch(index)
            || match record.noise {
                // The glitch behind the frame before is at this one's edge too.
                Noise::None => {
                    !record.frame.has_known_length()
                        && near[0].noise == Noise::GlitchAfter
                        && !setup.is_strict
                        && !self.is_silent_at(record.heard.start)
                }
                Noise::Stray => hides_a_glitch && !setup.is_strict,
                Noise::GlitchBefore => keeps_a_glitch,
                Noise::GlitchAfter => keeps_a_glitch || is_out_of_place,
                Noise::Damage => true,
            }
    }

    /// Whether the good frame at `index` hides where it ends.
    fn runs_on(&self, index: usize) -> bool {
        let Record { role, frame, heard, .. } = &self.wire[index];
        // Function 08 nearly always has one word of data.
        let has_length = frame.has_known_length() || matches!(frame.bytes[..], [_, 8, _, _, _, _, _, _]);
        !has_length && *role != Role::Reply && !self.setup.is_strict && !self.is_silent_at(heard.end)
    }

    /// Whether a frame shortly before the one at `index` may have passed for the start of a longer one:
    /// a request that is sent again, one with noise or behind the `last_doubt`, or a write's
    /// reply, ours or another's, whose CRC begins with that write's byte count.
    fn may_wait(&self, index: usize, last_doubt: Option<u64>) -> bool {
        let start = self.wire[index].heard.start;
        let is_near = |pair: &&[Record]| pair[1].role != Role::Reply && start - pair[1].heard.start < 256;
        self.wire[..=index].windows(2).rev().take_while(is_near).any(|pair| {
            let is_ambiguous = match (pair[0].role, &pair[0].frame.bytes[..]) {
                (_, &[_, 15, _, _, high, low, crc, _]) => {
                    u16::from_be_bytes([high, low]).div_ceil(8) == crc.into()
                }
                (_, &[_, 16, _, _, _, quantity, crc, _]) => quantity.wrapping_mul(2) == crc,
                (Role::Neighbour, [_, 1..=4 | 12 | 17 | 23 | 24 | 43, ..]) => {
                    pair[0].frame.bytes == pair[1].frame.bytes
                }
                _ => false,
            };
            is_ambiguous
                || last_doubt == Some(pair[0].heard.end)
                || pair.iter().any(|record| record.noise != Noise::None)
        })
    }

    /// Whether a buffer that holds the frame at `index` may have more pauses than are remembered.
    fn is_out_of_pauses(&self, index: usize) -> bool {
        let record = &self.wire[index];
        let (from, to) = (record.heard.end.saturating_sub(256), record.heard.start + 256);
        let is_near = |other: &&Record| {
            (other.role != Role::Reply || other.noise != Noise::None)
                && other.heard.end > from
                && other.heard.start < to
        };
        let first = self.wire[..index].iter().rev().take_while(is_near).last().unwrap_or(record);
        let last = self.wire[index..].iter().take_while(is_near).last().unwrap_or(record);
        // True stamps show each gap between frames, whether or not a poll does.
        let is_stamped = matches!(self.setup.way, Way::Interrupt | Way::Dma);
        let is_gap = |place: &u64| self.wire.binary_search_by_key(place, |other| other.heard.end).is_ok();
        let is_pause = |place: &u64| self.is_pause(*place) || (is_stamped && is_gap(place));
        // The last two are always kept, which is enough for a request that came as one piece.
        let is_last = record.role == Role::Request
            && !(record.heard.start + 1..record.heard.end).any(|at| is_pause(&at));
        !self.setup.is_strict
            && !is_last
            && (from.max(first.heard.start) + 1..=to.min(last.heard.end)).filter(is_pause).count() > PAUSES
    }

    /// Whether noise came while some of the frame at `index` was still unread, on a UART that only
    /// latches errors. All that it tells is that there was one since the last read.
    fn shares_a_latch(&self, index: usize) -> bool {
        if self.setup.hardware.rx_errors != RxErrors::Latched {
            return false;
        }
        let finds = self.probe.finds.borrow();
        let read_at = finds.get(finds.partition_point(|find| find.read < self.wire[index].heard.end));
        let mut meanwhile = self.wire[index + 1..]
            .iter()
            .take_while(|later| read_at.is_some_and(|find| later.noise_from < find.at));
        meanwhile.any(|later| later.noise != Noise::None)
    }

    /// Whether nothing before `record` can belong with it.
    fn starts_afresh(&self, record: &Record) -> bool {
        let past_any_joining = self.setup.timeout() - Duration::from_millis(150);
        record.role == Role::Reply || self.silence_seen(record.heard.start) >= past_any_joining
    }

    fn stands_alone(&self, record: &Record) -> bool {
        record.frame.has_known_length()
            && self.is_silent_at(record.heard.start)
            && self.is_silent_at(record.heard.end)
    }

    fn is_like_an_echo(&self, index: usize) -> bool {
        let [.., reply, request] = &self.wire[..=index] else { return false };
        if self.setup.echo == Echo::Never
            || reply.role != Role::Reply
            || !request.frame.bytes.starts_with(&reply.frame.bytes)
        {
            return false;
        }
        let finds = self.probe.finds.borrow();
        let Some(&find) = finds.iter().find(|find| find.read >= request.heard.end) else { return false };
        // A unit that does get an echo finds two copies, and is excused only if it was never
        // polled between its reply and them.
        let hardware = &self.setup.hardware;
        let window = match (hardware.echo, self.setup.declares_fifo) {
            (true, _) => return find.poll_before < reply.time.end,
            (false, true) => self.setup.t35() + self.setup.idle_characters() * self.setup.character(),
            (false, false) => self.setup.t35(),
        };
        // The unit knows when its reply ended only by its own clock, and to within two characters and a tick.
        let length = reply.time.end - reply.time.start + window;
        let latest =
            self.setup.surely(length + length / 64) + 2 * self.setup.character() + hardware.clock_tick;
        self.last_look(Some(find)) < reply.time.start + latest
    }
}
