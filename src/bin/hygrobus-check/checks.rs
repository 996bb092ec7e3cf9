//! The checks. Nothing that they send is a write with a good CRC, wherever a slave takes it to start.

use std::time::Duration;

use hygrobus::frame::BROADCAST;

use crate::args::{Args, Check};
use crate::common::hex;
use crate::dialogue::{Dialogue, Failure, encode, read_request};
use crate::fault::Fault;

/// A public function code that the standard has never assigned. A vendor's code might write.
const UNASSIGNED: u8 = 0x3F;

/// What was seen, if it was right.
pub type Outcome = Result<String, Failure>;

pub struct Checker<'a> {
    args: &'a Args,
    pub dialogue: Dialogue<'a>,
    failed: Vec<Check>,
    /// It has not answered since a check failed.
    pub is_mute: bool,
}

impl<'a> Checker<'a> {
    pub fn new(args: &'a Args, dialogue: Dialogue<'a>) -> Self {
        Self { args, dialogue, failed: Vec::new(), is_mute: false }
    }

    /// Why `check` would be unsafe, or say nothing of its own, after those that have failed.
    pub fn reason_to_skip(&self, check: Check) -> Option<&'static str> {
        Some(match check {
            _ if self.is_mute => "the slave no longer answers",
            Check::Fragments | Check::Noise | Check::Neighbours if self.failed.contains(&Check::BadCrc) => {
                "bad-crc has failed, so the slave could take these bytes for a write"
            }
            Check::Neighbours if self.failed.contains(&Check::OtherUnit) => "other-unit has failed",
            _ => return None,
        })
    }

    /// Each check leaves the slave as it found it, or finds out that it cannot.
    pub fn run(&mut self, check: Check) -> Outcome {
        self.dialogue.master.is_prompt = check == Check::BackToBack;
        let outcome = match check {
            Check::BackToBack => self.back_to_back(),
            Check::Turnaround => self.turnaround(),
            Check::LongestReply => self.longest_reply(),
            Check::OtherUnit => self.other_unit(),
            Check::BadCrc => self.bad_crc(),
            Check::Broadcast => self.broadcast(),
            Check::BadFunction => self.bad_function(),
            Check::BadAddress => self.bad_address(),
            Check::BadQuantity => self.bad_quantity(),
            Check::Fragments => self.fragments(),
            Check::Noise => self.noise(),
            Check::Neighbours => self.neighbours(),
        }
        .and_then(|seen| self.dialogue.step("at the end", |it| it.master.expect_silence()).map(|()| seen));
        self.dialogue.master.is_prompt = false;
        if outcome.is_err() {
            self.failed.push(check);
            self.is_mute = !self.find_again(check);
        }
        outcome
    }

    /// A slave that checks no CRC would carry out a frame that is filled up, so that waits for `bad-crc`.
    fn find_again(&mut self, check: Check) -> bool {
        let checks_crc = check > Check::BadCrc && !self.failed.contains(&Check::BadCrc);
        self.dialogue.find_again() || checks_crc && self.dialogue.fill_frame()
    }

    fn back_to_back(&mut self) -> Outcome {
        let times = self.reply_times(self.args.reads)?;
        let [least, median, most] = [0, times.len() / 2, times.len() - 1].map(|at| millis(times[at]));
        Ok(format!("{} reads, answered in {least:.1} to {most:.1} ms, median {median:.1}", times.len()))
    }

    /// A busy host or a USB adapter can only make a reply look later, so the quickest is judged.
    fn turnaround(&mut self) -> Outcome {
        let (least, due) =
            (millis(self.reply_times(self.args.reads.min(10))?[0]), millis(self.dialogue.master.t3_5()));
        if least < 0.9 * due {
            return Err(Failure { step: "a read".into(), fault: Fault::Hasty(least, due) });
        }
        Ok(format!("no reply sooner than t3.5, {due:.1} ms"))
    }

    fn longest_reply(&mut self) -> Outcome {
        let limit = self.args.table.limit();
        let count = self.args.count.min(limit);
        let (values, _) = self
            .dialogue
            .step(&format!("a read of {count}"), |it| it.read(self.args.table, self.args.start, count))?;
        let hint = if count < limit {
            format!("; --count {limit} would try the longest of all")
        } else {
            String::new()
        };
        Ok(format!("{} bytes, whole{hint}", values.len() + 5))
    }

    fn other_unit(&mut self) -> Outcome {
        let neighbour = self.args.neighbour();
        self.ignores(&format!("a read for unit {neighbour}"), &self.short_request(neighbour))?;
        self.ignores("an unknown function for that unit", &unassigned(neighbour))?;
        Ok(format!("silent for unit {neighbour}"))
    }

    fn bad_crc(&mut self) -> Outcome {
        for (at, part) in [(6, "the CRC's first byte"), (7, "the CRC's last byte"), (5, "the data")] {
            let mut request = self.short_request(self.args.address().get());
            request[at] ^= 0x40;
            self.ignores(&format!("a wrong bit in {part}"), &request)?;
        }
        Ok("silent for a wrong bit in the data and in each CRC byte".into())
    }

    fn broadcast(&mut self) -> Outcome {
        self.ignores("a broadcast read", &self.short_request(BROADCAST))?;
        self.ignores("a broadcast of an unknown function", &unassigned(BROADCAST))?;
        Ok("silent".into())
    }

    /// Some slaves find the end of a frame by its function, and so take an unknown one to have no data.
    fn bad_function(&mut self) -> Outcome {
        let (address, name) = (self.args.address().get(), format!("function {UNASSIGNED}"));
        match self.refuses(&name, &unassigned(address), 1) {
            Err(Failure { fault: Fault::NoReply, .. })
                if !self.failed.contains(&Check::BadCrc) && self.find_again(Check::BadFunction) => {}
            outcome => return outcome.map(|()| "exception 01".into()),
        }
        self.refuses(&format!("{name} with no data"), &encode(address, UNASSIGNED, &[]), 1)?;
        Ok("exception 01, but only if the request has no data".into())
    }

    fn bad_address(&mut self) -> Outcome {
        self.refuses("a read of 2 at 65535", &self.read_request(self.args.address().get(), 0xFFFF, 2), 2)?;
        Ok("exception 02".into())
    }

    fn bad_quantity(&mut self) -> Outcome {
        let too_many = self.args.table.limit() + 1;
        for (start, count) in [(self.args.start, 0), (self.args.start, too_many), (0xFFFF, too_many)] {
            let request = self.read_request(self.args.address().get(), start, count);
            self.refuses(&format!("a read of {count} at {start}"), &request, 3)?;
        }
        Ok("exception 03, which comes before 02".into())
    }

    fn fragments(&mut self) -> Outcome {
        let request = self.short_request(self.args.address().get());
        // Without a last byte of 00, the rest is a frame with a good CRC.
        let longest = if request.ends_with(&[0]) { 6 } else { 7 };
        for len in [1, 2, 5, longest] {
            self.recovers(&format!("a read after the first {len} of 8 bytes"), &[&request[..len]])?;
        }
        Ok("it answers after 4 requests that were cut off".into())
    }

    fn noise(&mut self) -> Outcome {
        // No request has a function code of 0x80 or more.
        let noise: Vec<u8> = (0..300_u32).map(|n| (n * 73 + 41) as u8 | 0x80).collect();
        for bytes in [&[0x00], &[0xFF], &noise[..11], &noise] {
            self.recovers(
                &format!("a read after the noise {}, {} long", hex(&bytes[..1]), bytes.len()),
                &[bytes],
            )?;
        }
        Ok("it answers after 00, FF, and bursts of 11 and 300 bytes".into())
    }

    fn neighbours(&mut self) -> Outcome {
        let neighbour = self.args.neighbour();
        let read = |count| encode(neighbour, 3, &[0, 0, 0, count]);
        let reply = |values: &[u8]| encode(neighbour, 3, &[&[values.len() as u8], values].concat());
        let decoy = [&[0x80; 2], &self.short_request(self.args.address().get())[..], &[0x80; 2]].concat();
        self.recovers("a read after one that a neighbour left unanswered", &[&read(1)])?;
        self.recovers("a read after a neighbour's reply", &[&read(1), &reply(&[0x80; 2])])?;
        self.recovers("a read after a neighbour's exception", &[&read(1), &encode(neighbour, 0x83, &[2])])?;
        self.recovers("a read after a neighbour's longest reply", &[&read(125), &reply(&[0xA5; 250])])?;
        self.ignores("a neighbour's reply whose values spell a request", &reply(&decoy))?;
        Ok("it answers after their requests, replies and exceptions, and stays out of them".into())
    }

    /// In rising order.
    fn reply_times(&mut self, reads: u32) -> Result<Vec<Duration>, Failure> {
        let mut times = Vec::new();
        for read in 1..=reads {
            let (_, took) = self.dialogue.step(&format!("read {read} of {reads}"), |it| {
                // A retry has to follow a reply too.
                if !it.master.was_answered {
                    it.probe()?;
                }
                it.probe()
            })?;
            times.push(took);
        }
        times.sort();
        Ok(times)
    }

    /// The read that follows shows that the silence was not a dead slave's.
    fn ignores(&mut self, name: &str, bytes: &[u8]) -> Result<(), Failure> {
        self.dialogue.step(name, |it| {
            it.master.send(bytes)?;
            it.master.expect_silence()?;
            it.next_read()
        })
    }

    fn recovers(&mut self, name: &str, frames: &[&[u8]]) -> Result<(), Failure> {
        self.dialogue.step(name, |it| {
            frames.iter().try_for_each(|frame| it.master.send(frame))?;
            it.probe().map(drop)
        })
    }

    fn refuses(&mut self, name: &str, request: &[u8], code: u8) -> Result<(), Failure> {
        self.dialogue.step(&format!("{name} must get exception {code:02X}"), |it| {
            match it.master.ask(request, 251) {
                Err(Fault::Exception(seen)) if seen == code => it.next_read(),
                Err(fault) => Err(fault),
                Ok((data, _)) => Err(Fault::WrongReply(encode(request[0], request[1], &data))),
            }
        })
    }

    fn short_request(&self, unit: u8) -> Vec<u8> {
        self.read_request(unit, self.args.start, self.args.short_count())
    }

    fn read_request(&self, unit: u8, start: u16, count: u16) -> Vec<u8> {
        read_request(unit, self.args.table, start, count)
    }
}

/// As long as a read, so that a slave which only counts bytes stays in step.
fn unassigned(unit: u8) -> Vec<u8> {
    encode(unit, UNASSIGNED, &[0; 4])
}

fn millis(duration: Duration) -> f64 {
    duration.as_secs_f64() * 1000.0
}
