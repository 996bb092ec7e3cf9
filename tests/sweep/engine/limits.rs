//! The only failures that are excused. All but the last are ones that no unit could avoid, or that
//! the rules of framing leave it no way to avoid.

use std::time::Duration;

use hygrobus::link::Echo;
use hygrobus::sim::bus::RxErrors;

use super::frames::checksum;
use super::probe::{Find, Probe};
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
    /// may be acted on. Behind a whole frame, that is one chance in 65536.
    JoinedByChance,
    /// It equals our last reply, and no poll came between the latest time for an echo and the one
    /// that found all of it. The same polls would find the same bytes if it were that echo.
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
                self.joins_by_chance(index, true).iter().any(is_ours).then_some(Excuse::JoinedByChance)
            },
        )
    }

    /// The decoys that the unit cannot be blamed for acting on.
    pub fn convincing_decoys(&self) -> impl Iterator<Item = (Excuse, &[u8])> {
        self.wire.iter().enumerate().filter(|_| !self.setup.is_strict).filter_map(|(index, record)| {
            let (bytes, place) = (&record.frame.bytes, record.frame.decoy.clone()?);
            let decoy = &bytes[place.clone()];
            // Damage may change the number of characters, so count from either end.
            let origins = [record.heard.start, record.heard.end.saturating_sub(bytes.len() as u64)];
            let is_piece = origins.iter().any(|origin| {
                let is_edge = |at: usize| self.find_ending_at(origin + at as u64).is_some();
                let is_glitch = |at: usize| {
                    let character = (origin + at as u64).checked_sub(record.heard.start);
                    let is_unreadable = character.and_then(|at| record.characters.get(at as usize));
                    matches!(bytes.get(at), Some(0x00 | 0xFF))
                        || matches!(is_unreadable, Some(None | Some(0x00 | 0xFF)))
                };
                let starts = is_edge(place.start) || is_glitch(place.start - 1) && is_edge(place.start - 1);
                let ends = is_edge(place.end) || is_glitch(place.end) && is_edge(place.end + 1);
                (starts || record.frame.has_false_end) && ends
            });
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
        let (mut doubt, mut joined_until) = (None, None);
        for (place, record) in self.wire[..=index].iter().enumerate() {
            doubt.take_if(|_| self.setup.is_strict || self.starts_afresh(record));
            let is_touched = self.is_touched(place, doubt.is_some());
            if doubt.is_some() && self.stands_alone(record) {
                doubt = self.is_out_of_pauses(place).then_some(Excuse::OutOfPauses);
            }
            if Some(place) <= joined_until {
                doubt.get_or_insert(Excuse::JoinedByChance);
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
            } else if !record.frame.has_known_length() && self.may_wait(place) && self.is_out_of_pauses(place)
            {
                doubt = Some(Excuse::OutOfPauses);
            }
        }
        None
    }

    /// One glitch at its edge does not count, where the unit has the means to drop it.
    fn is_touched(&self, index: usize, is_in_doubt: bool) -> bool {
        let (setup, record) = (self.setup, &self.wire[index]);
        // A glitch is told from data by the exact lengths of the frames on either side of it.
        let near = &self.wire[index.saturating_sub(1)..=index];
        let hides_a_glitch = is_in_doubt || near.iter().any(|near| !near.frame.has_known_length());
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

    /// The good frames that begin in the one at `index` and end in a later one: the address of each,
    /// and the index of that later one.
    fn joins_by_chance(&self, index: usize, is_in_doubt: bool) -> Vec<(u8, usize)> {
        let record = &self.wire[index];
        let frames =
            self.wire[index..].iter().take_while(|next| next.role != Role::Reply && !self.setup.is_strict);
        let own = record.characters.len();
        let stream =
            frames.zip(index..).flat_map(|(next, place)| next.characters.iter().map(move |&c| (c, place)));
        let (characters, places): (Vec<_>, Vec<_>) = stream.take(own + 256).unzip();
        let glitches = match record.noise {
            Noise::Stray | Noise::GlitchBefore => own.saturating_sub(record.frame.bytes.len()),
            Noise::None | Noise::GlitchAfter | Noise::Damage => 0,
        };
        let place = |at: usize| record.heard.start + at as u64 - glitches as u64;
        let ends_a_poll = |at: usize| {
            let finds = self.find_ending_at(place(at));
            finds.is_some_and(|(find, next)| {
                next.is_none_or(|next| next.at - find.at > self.setup.t35() * 7 / 8)
            })
        };
        let is_false_end = |at: usize| {
            let bytes: Option<Vec<_>> = characters[..at].iter().copied().collect();
            record.frame.has_false_end && bytes.is_some_and(|bytes| checksum(&bytes) == 0)
        };
        let is_obscure = is_in_doubt || record.noise != Noise::None || !record.frame.has_known_length();

        let mut joins = Vec::new();
        for start in (0..own.min(places.len()))
            .filter(|&at| at <= glitches || is_obscure && (self.is_pause(place(at)) || is_false_end(at)))
        {
            let bytes: Vec<_> = characters[start..].iter().map_while(|&byte| byte).take(256).collect();
            // With no length to go by, the unit tries all that it has. A loop-back has whole words.
            let found = (own - start..=bytes.len())
                .filter(|len| is_obscure && (ends_a_poll(start + len) || ends_a_poll(start + len + 1)));
            // A whole frame passes the CRC with any zeros behind it, so there what comes next has to decide.
            let is_chance = |more: &[u8]| {
                !more.is_empty() && (record.noise == Noise::Damage || more.iter().any(|&byte| byte != 0))
            };
            let is_good = |&len: &usize| {
                bytes.get(own - start..len).is_some_and(is_chance) && checksum(&bytes[..len]) == 0
            };
            joins.extend(
                lengths(&bytes).chain(found).filter(is_good).map(|len| (bytes[0], places[start + len - 1])),
            );
        }
        joins
    }

    /// Whether a frame shortly before the one at `index` may have passed for the start of a longer one:
    /// a request that is sent again, or one that comes with noise or behind it.
    fn may_wait(&self, index: usize) -> bool {
        let start = self.wire[index].heard.start;
        let is_near = |pair: &&[Record]| pair[1].role != Role::Reply && start - pair[1].heard.start < 256;
        self.wire[..index].windows(2).rev().take_while(is_near).any(|pair| {
            let is_repeat = pair[0].frame.bytes == pair[1].frame.bytes;
            is_repeat && matches!(pair[1].frame.bytes[1], 1..=4 | 12 | 17 | 23 | 24 | 43)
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
        let is_pause = |place: &u64| self.is_pause(*place);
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

    /// Whether the unit may have seen silence there.
    fn is_pause(&self, place: u64) -> bool {
        self.silence_seen(place) > self.setup.t35() * 7 / 8
    }

    /// Whether it surely has.
    fn is_silent_at(&self, place: u64) -> bool {
        self.silence_seen(place) >= self.setup.surely(self.setup.t35())
    }

    /// The poll whose last character was the one before `place`, and the next that found any.
    fn find_ending_at(&self, place: u64) -> Option<(Find, Option<Find>)> {
        let finds = self.probe.finds.borrow();
        let index = finds.binary_search_by_key(&place, |find| find.read).ok()?;
        Some((finds[index], finds.get(index + 1).copied()))
    }

    /// The last time before `next` at which the unit saw an empty receiver. Firmware that sleeps
    /// chooses its own polls, so it is held to the last that it could have had.
    fn last_look(&self, next: Option<Find>) -> Duration {
        let Some(next) = next else { return Duration::MAX };
        match self.setup.hardware.poll_period {
            Some(_) => next.poll_before,
            None => next
                .poll_before
                .max(next.at.saturating_sub(2 * self.setup.hardware.poll_jitter + self.setup.bit())),
        }
    }

    /// For how long the unit saw no character before the one at `place`.
    fn silence_seen(&self, place: u64) -> Duration {
        self.find_ending_at(place)
            .map_or(Duration::ZERO, |(find, next)| self.last_look(next).saturating_sub(find.at))
    }

    fn is_like_an_echo(&self, index: usize) -> bool {
        let [.., reply, request] = &self.wire[..=index] else { return false };
        if self.setup.echo == Echo::Never
            || reply.role != Role::Reply
            || reply.frame.bytes != request.frame.bytes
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

/// The lengths that a standard frame which begins with `bytes` could have, whatever its function.
fn lengths(bytes: &[u8]) -> impl Iterator<Item = usize> {
    // Each place at which some function has a byte count, and each length that one has without.
    let counted =
        [(2, 5), (3, 6), (6, 9), (10, 13)].map(|(at, rest)| Some(usize::from(*bytes.get(at)?) + rest));
    // A reply to function 43 has a count of objects, and each of those a count of bytes.
    let objects = bytes.get(7).and_then(|&count| {
        (0..count).try_fold(10, |len, _| Some(len + 2 + usize::from(*bytes.get(len - 1)?)))
    });
    counted.into_iter().chain([objects]).flatten().chain([4, 5, 6, 7, 8, 10])
}
