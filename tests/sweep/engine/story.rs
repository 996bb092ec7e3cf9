//! A failure or a loss in words: the frames around it, and what the unit found and did meanwhile.

use std::fmt::Write;
use std::time::Duration;

use super::oracle::Oracle;
use super::record::{Noise, Record, Role};

/// The story begins before the unit's last reply, unless that is further back than this.
const FRAMES_BEFORE: usize = 24;
const FRAMES_AFTER: usize = 2;

pub fn tell(oracle: &Oracle, what: &str, when: Duration) -> String {
    let Oracle { setup, wire, probe, .. } = oracle;
    let culprit = wire.partition_point(|record| record.time.start < when);
    let last_reply = wire[..culprit.saturating_sub(1)].iter().rposition(|record| record.role == Role::Reply);
    let first = last_reply.unwrap_or(0).saturating_sub(1).max(culprit.saturating_sub(FRAMES_BEFORE));
    let shown = &wire[first..wire.len().min(culprit + FRAMES_AFTER)];
    let from = shown.first().map_or(Duration::ZERO, |record| record.time.start);
    let until = wire.get(culprit + FRAMES_AFTER).map_or(Duration::MAX, |record| record.time.start);

    let mut lines: Vec<_> = shown.iter().map(|record| (record.time.start, frame(record))).collect();
    // Polls are told as one for as long as they see next to no silence, and no frame starts.
    let finds = probe.finds.borrow();
    let mut read = 0;
    for run in finds.chunk_by(|a, b| {
        b.poll_before < a.at + setup.t35() / 2
            && !wire.iter().any(|record| (a.at..b.at).contains(&record.time.start))
    }) {
        let (first, last) = (run[0], run[run.len() - 1]);
        let polls = format!(
            "{} poll(s) from {}, after one at {}",
            run.len(),
            millis(first.at),
            millis(first.poll_before)
        );
        lines.push((last.at, format!("    read #{read}..{} in {polls}", last.read)));
        read = last.read;
    }
    let trace = probe.trace.iter().flat_map(|trace| trace.take());
    lines.extend(trace.map(|(at, text)| (at, format!("    {}", shortened(&text)))));
    lines.sort_by_key(|(at, _)| *at);

    let mut text = format!("at {}: {}\n", millis(when), shortened(what));
    writeln!(text, "{setup}\na character is {:?}, t3.5 is {:?}; times in ms", setup.character(), setup.t35())
        .unwrap();
    lines.retain(|(at, _)| (from..until).contains(at));
    for alike in lines.chunk_by(|(_, a), (_, b)| a.starts_with(' ') && a.get(..10) == b.get(..10)) {
        for (place, (at, line)) in alike.iter().enumerate() {
            if place < 3 || place + 3 >= alike.len() {
                writeln!(text, "{:>10} {line}", millis(*at)).unwrap();
            } else if place == 3 {
                writeln!(text, "{:>14} ({} more like it)", "", alike.len() - 6).unwrap();
            }
        }
    }
    text
}

fn frame(Record { role, frame, noise, characters, time, heard, .. }: &Record) -> String {
    let bytes = shortened(&format!("{:02X?}", frame.bytes).replace(',', ""));
    let mut text = format!("{role:?} #{heard:?} until {}: {bytes}", millis(time.end));
    if let Some(place) = &frame.decoy {
        let decoy = format!("{:02X?}", &frame.bytes[place.clone()]).replace(',', "");
        write!(text, ", decoy {decoy} at {place:?}").unwrap();
    }
    if frame.has_false_end {
        text += ", false end";
    }
    if *noise != Noise::None {
        let shown: Vec<_> =
            characters.iter().map(|byte| byte.map_or("?".into(), |byte| format!("{byte:02X}"))).collect();
        write!(text, ", NOISE: {noise:?}, which made it [{}]", shortened(&shown.join(" "))).unwrap();
    }
    text
}

fn millis(time: Duration) -> String {
    format!("{:.3}", time.as_secs_f64() * 1e3)
}

fn shortened(text: &str) -> String {
    if text.len() <= 130 { text.into() } else { format!("{} .. {}", &text[..76], &text[text.len() - 50..]) }
}
