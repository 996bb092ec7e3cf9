//! Steps with the slave: reading, repeating what got no reply, and finding the slave again.

use std::time::{Duration, Instant};

use hygrobus::frame::{self, MAX_LEN};

use crate::args::{Args, Table};
use crate::fault::Fault;
use crate::master::Master;

/// How often a slave that has failed is read before it counts as mute.
const TRIES: u32 = 4;
/// The longest time to listen for the replies to reads that had been given up.
const LATEST_REPLY: Duration = Duration::from_secs(10);
/// The length of a request of function 23 whose byte count is 255.
const LONGEST_CLAIM: usize = 13 + 255;

pub struct Failure {
    /// What was being tried.
    pub step: String,
    pub fault: Fault,
}

pub struct Dialogue<'a> {
    args: &'a Args,
    pub master: Master<'a>,
    /// The table, start and count of the read that shows whether the slave is there.
    pub probe: (Table, u16, u16),
    /// Steps that were repeated for want of a reply.
    pub retried: u32,
}

impl<'a> Dialogue<'a> {
    pub fn new(args: &'a Args, master: Master<'a>) -> Self {
        Self { args, master, probe: (args.table, args.start, args.short_count()), retried: 0 }
    }

    /// Reads until a reply comes that `is_enough`, or until `--wait` is over.
    pub fn first_reply(&mut self, is_enough: fn(&Fault) -> bool) -> Result<Vec<u8>, Failure> {
        let give_up = Instant::now() + self.args.wait;
        let found = self.find(is_enough, |_| Instant::now() >= give_up);
        found.map_err(|fault| Failure { step: format!("a read at {}", self.probe.1), fault })
    }

    /// After a failure. False if the slave no longer answers.
    pub fn find_again(&mut self) -> bool {
        self.master.settle();
        let is_found =
            self.find(|fault| matches!(fault, Fault::Exception(_)), |tries| tries >= TRIES).is_ok();
        self.master.settle();
        is_found
    }

    /// A slave that frames by length may be waiting for the rest of what it took for a long request.
    /// So this sends reads until even the longest would be complete. False if the slave stays silent.
    pub fn fill_frame(&mut self) -> bool {
        let (table, start, count) = self.probe;
        let request = read_request(self.args.address().get(), table, start, count);
        let master = &mut self.master;
        let is_silent = (0..LONGEST_CLAIM.div_ceil(request.len()) + 1)
            .all(|_| master.send(&request).and_then(|()| master.expect_brief_silence()).is_ok());
        (!is_silent || master.expect_silence().is_err()) && self.find_again()
    }

    fn find(
        &mut self,
        is_enough: fn(&Fault) -> bool,
        is_over: impl Fn(u32) -> bool,
    ) -> Result<Vec<u8>, Fault> {
        let (started, mut tries) = (Instant::now(), 0);
        loop {
            tries += 1;
            let mut found = self.probe().map(|(values, _)| values);
            found = found.or_else(|fault| if is_enough(&fault) { Ok(Vec::new()) } else { Err(fault) });
            if found.is_ok() && self.has_late_reply() {
                found = Err(Fault::Late);
            }
            match found {
                Err(fault) if !is_over(tries) && !matches!(fault, Fault::Port(_) | Fault::Echo) => {
                    self.master.given_up.get_or_insert(started);
                    self.master.settle();
                }
                found => return found,
            }
        }
    }

    /// Only a missing reply is excused, and the whole step is repeated, so a true fault shows again.
    pub fn step<T>(
        &mut self,
        name: &str,
        attempt: impl Fn(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Failure> {
        let mut retries = self.args.retries;
        loop {
            match attempt(self) {
                Err(Fault::NoReply | Fault::LostNext) if retries > 0 => {
                    retries -= 1;
                    self.retried += 1;
                }
                Ok(_) if self.has_late_reply() => {
                    return Err(Failure { step: name.into(), fault: Fault::Late });
                }
                result => return result.map_err(|fault| Failure { step: name.into(), fault }),
            }
        }
    }

    /// The latest reply may have been a late one to a request that was given up. Then the true reply is still to
    /// come. But a busy slave may not have heard the request at all, so one more read has to be answered in time.
    fn has_late_reply(&mut self) -> bool {
        let Some(given_up) = self.master.given_up else { return false };
        let time = given_up.elapsed().min(LATEST_REPLY);
        let is_late = self.master.hears_anything(time)
            || matches!(self.probe(), Err(Fault::NoReply)) && self.master.hears_anything(time);
        self.master.given_up = is_late.then_some(given_up);
        is_late
    }

    /// The read that ends a step.
    pub fn next_read(&mut self) -> Result<(), Fault> {
        self.probe()
            .map(drop)
            .map_err(|fault| if let Fault::NoReply = fault { Fault::LostNext } else { fault })
    }

    pub fn probe(&mut self) -> Result<(Vec<u8>, Duration), Fault> {
        let (table, start, count) = self.probe;
        self.read(table, start, count)
    }

    /// The bytes of the values, and the time to the reply.
    pub fn read(&mut self, table: Table, start: u16, count: u16) -> Result<(Vec<u8>, Duration), Fault> {
        let (request, len) =
            (read_request(self.args.address().get(), table, start, count), table.bytes(count));
        let (data, took) = self.master.ask(&request, 1 + len)?;
        if usize::from(data[0]) != len {
            return Err(Fault::WrongReply(encode(request[0], request[1], &data)));
        }
        Ok((data[1..].to_vec(), took))
    }
}

pub fn read_request(unit: u8, table: Table, start: u16, count: u16) -> Vec<u8> {
    encode(unit, table as u8, &[start.to_be_bytes(), count.to_be_bytes()].concat())
}

pub fn encode(unit: u8, function: u8, data: &[u8]) -> Vec<u8> {
    frame::encode(&mut [0; MAX_LEN], unit, function, data).expect("the data fit a frame").to_vec()
}
