//! Bytes that happen to pass the CRC, and are more or less than one frame.

use hygrobus::sim::bus::RxErrors;

use super::super::frames::checksum;
use super::{Limits, Noise, Record, Role};

impl Limits<'_> {
    /// Whether the frame at `index` seems to end early: with a glitch for its address, or at a place
    /// that has to do for an end because it has no known length.
    pub(super) fn splits_by_chance(&self, index: usize) -> bool {
        let Record { frame, noise, characters, heard, .. } = &self.wire[index];
        let mut bytes: Vec<_> = characters.iter().map(|byte| byte.unwrap_or(0xFF)).collect();
        // The glitch behind the frame before stands in front of this one too.
        let before = self.wire[..index].last().filter(|before| before.noise == Noise::GlitchAfter);
        let glitch = before.and_then(|before| before.characters.get(before.frame.bytes.len()));
        bytes.splice(..0, glitch.map(|glitch| glitch.unwrap_or(0xFF)));
        let is_false_end = |len: usize| {
            let parts = bytes.split_at_checked(len);
            parts.is_some_and(|(start, rest)| checksum(start) == 0 && rest.iter().any(|&byte| byte != 0))
        };
        if glitch.is_some() || matches!(noise, Noise::Stray | Noise::GlitchBefore) {
            return bytes.len() > frame.bytes.len() && lengths(&bytes).any(is_false_end);
        }
        let may_end = |&len: &usize| self.is_pause(heard.start + len as u64) || (len == 8 && bytes[1] == 8);
        let is_ours = matches!(self.wire[index].role, Role::Request | Role::Reply);
        !frame.has_known_length()
            && !is_ours
            && (4..frame.bytes.len().min(bytes.len())).filter(may_end).any(is_false_end)
    }

    /// The good frames that begin in the one at `index` and end in a later one: the address of each,
    /// and the index of that later one.
    pub(super) fn joins_by_chance(&self, index: usize, is_in_doubt: bool) -> Vec<(u8, usize)> {
        let record = &self.wire[index];
        // The echo of a write's reply can begin one, if it passes for the start of another write.
        let is_heard = record.role != Role::Reply
            || (self.setup.hardware.echo && matches!(record.frame.bytes[..], [_, 15 | 16, ..]));
        if self.setup.is_strict || !is_heard {
            return Vec::new();
        }
        let later = self.wire[index + 1..].iter().take_while(|next| next.role != Role::Reply);
        let frames = [record].into_iter().chain(later);
        // A UART that only latches its errors keeps nothing in their place.
        let is_kept = |character: &Option<u8>| {
            character.is_some() || self.setup.hardware.rx_errors != RxErrors::Latched
        };
        let own = record.characters.iter().filter(|character| is_kept(character)).count();
        let stream =
            frames.zip(index..).flat_map(|(next, place)| next.characters.iter().map(move |&c| (c, place)));
        let (characters, places): (Vec<_>, Vec<_>) =
            stream.filter(|(character, _)| is_kept(character)).take(own + 256).unzip();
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
            // An unreadable character in front of it passes for an FF.
            let first = characters[start].unwrap_or(0xFF);
            let rest = characters[start + 1..].iter().map_while(|&byte| byte);
            let bytes: Vec<_> = [first].into_iter().chain(rest).take(256).collect();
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
