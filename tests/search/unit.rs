//! A link in one of its states, and the judge of what it does.

use std::hash::Hash;
use std::rc::Rc;

use hygrobus::frame::{Event, Exchange, Handler};
use hygrobus::link::{Config, Link};
use hygrobus::{Address, Duration, Instant, Line};

use crate::catalogue::US;
use crate::state::LinkState;

/// At 9600 8E1, in microseconds.
const CHARACTER: u32 = 1146;
const T35: u32 = 4011;
const LONGEST_POLL: u32 = 50_000;
/// So many characters after a reply of the catalogue, every copy of it is late.
const LATEST_ECHO: u32 = 16;
/// More than the join limit.
const LONG_SILENCE: u32 = 200_000;

/// What the link sees between two bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Pause {
    /// They are handed over together.
    None,
    /// They are handed over apart.
    Short,
    /// A poll has found the receiver empty after t3.5.
    Seen,
    /// Another has after the join limit.
    Long,
}

impl Pause {
    pub const ALL: [Self; 4] = [Self::None, Self::Short, Self::Seen, Self::Long];
}

/// When the next byte is found, after the end of our reply.
#[derive(Clone, Copy, Debug)]
pub enum Wait {
    NotAtAll,
    /// With polls, up to the last moment at which an echo may come.
    T35,
    /// With no poll.
    LongestPoll,
}

impl Wait {
    pub const ALL: [Self; 3] = [Self::NotAtAll, Self::T35, Self::LongestPoll];
}

/// The frames so far. The last may still be coming in.
#[derive(Default)]
pub struct Wire {
    /// Each with the reply that it asks for, if the master sent it.
    frames: Vec<(Vec<u8>, Option<Vec<u8>>)>,
    bytes_to_come: usize,
}

impl Wire {
    pub fn begin(&mut self, frame: &[u8], reply: Option<&[u8]>) {
        self.frames.push((frame.to_vec(), reply.map(<[u8]>::to_vec)));
        self.bytes_to_come = frame.len();
    }

    pub fn count_byte(&mut self) {
        self.bytes_to_come -= 1;
    }

    /// So that the last byte can be given to other units too.
    pub fn take_back(&mut self) {
        self.bytes_to_come += 1;
    }

    pub fn undo(&mut self) {
        self.frames.pop();
    }

    /// Whether the master has gone on without the reply to a request for us.
    pub fn has_time_out(&self) -> bool {
        self.frames.windows(2).any(|pair| pair[0].1.is_some() && pair[0].0[0] == US && pair[1].1.is_some())
    }

    pub fn frames(&self) -> impl Iterator<Item = &[u8]> {
        self.frames.iter().map(|(frame, _)| &frame[..])
    }
}

struct Judge<'a> {
    wire: &'a Wire,
    /// The frames before this place must not be carried out any more.
    settled: &'a mut usize,
    reply: &'a [u8],
    invented: Option<Vec<u8>>,
}

impl Handler for Judge<'_> {
    fn address(&self) -> Address {
        Address::DEFAULT
    }

    fn observe(&mut self, event: Event<'_>) {
        let Event::Request(request) = event else { return };
        let whole = &self.wire.frames[..self.wire.frames.len() - usize::from(self.wire.bytes_to_come > 0)];
        let is_it = |&place: &usize| whole[place].0 == request.as_bytes() && whole[place].1.is_some();
        match (*self.settled..whole.len()).find(is_it) {
            Some(place) => (*self.settled, self.reply) = (place + 1, whole[place].1.as_ref().unwrap()),
            None => self.invented = Some(request.as_bytes().to_vec()),
        }
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        match *self.reply {
            [_, 0x80..=0xFF, ..] => exchange.refuse(hygrobus::Exception::IllegalFunction),
            [_, _, ref data @ .., _, _] => exchange.reply(data.len()).unwrap().copy_from_slice(data),
            _ => {}
        }
    }
}

#[derive(Debug)]
enum Step {
    Pause(Pause),
    Byte(u8),
    ReplyEnds(Wait),
}

/// The latest step, and those before it.
struct Steps(Step, Option<Rc<Steps>>);

#[derive(Clone)]
pub struct Unit {
    link: Link<Config>,
    now: Instant,
    settled: usize,
    last_byte: Instant,
    last_came_alone: bool,
    reply_end: Option<Instant>,
    steps: Option<Rc<Steps>>,
}

impl Unit {
    pub fn new(config: Config) -> Self {
        let (link, now) = (Link::new(Line::DEFAULT, config), Instant::default());
        let mut unit = Self {
            link,
            now,
            settled: 0,
            last_byte: now,
            last_came_alone: true,
            reply_end: None,
            steps: None,
        };
        [0, T35, LONG_SILENCE].into_iter().for_each(|time| unit.poll_after(time, &Wire::default()));
        unit
    }

    pub fn last_came_alone(&self) -> bool {
        self.last_came_alone
    }

    fn note(&mut self, step: Step) {
        self.steps = Some(Rc::new(Steps(step, self.steps.take())));
    }

    fn judge(&mut self, wire: &Wire, call: impl FnOnce(&mut Link<Config>, Instant, &mut Judge<'_>)) {
        let mut judge = Judge { wire, settled: &mut self.settled, reply: &[], invented: None };
        call(&mut self.link, self.now, &mut judge);
        if let Some(frame) = judge.invented {
            panic!("{frame:02X?} is invented or doubled: {}", self.story(wire));
        }
    }

    fn poll_after(&mut self, micros: u32, wire: &Wire) {
        self.now = self.now + Duration::from_micros(micros);
        self.judge(wire, |link, now, judge| link.poll(now, judge).unwrap());
    }

    pub fn pause(&mut self, pause: Pause, wire: &Wire) {
        if pause != Pause::None {
            self.note(Step::Pause(pause));
            self.now = self.now + Duration::from_micros(CHARACTER);
        }
        if pause >= Pause::Seen {
            self.poll_after(T35, wire);
        }
        if pause == Pause::Long {
            self.poll_after(LONG_SILENCE, wire);
        }
    }

    pub fn receive(&mut self, byte: u8, wire: &Wire) {
        self.note(Step::Byte(byte));
        self.judge(wire, |link, now, judge| link.receive(now, &[byte], judge));
        (self.last_came_alone, self.last_byte) = (self.now != self.last_byte, self.now);
    }

    /// Polls until the reply to the last frame starts. False if none does.
    pub fn starts_reply(&mut self, wire: &Wire) -> bool {
        while let Some(delay) = self.link.poll_delay(self.now) {
            self.poll_after(delay.as_micros(), wire);
            if let Some(reply) = self.link.to_write(self.now) {
                let asked = wire.frames.last().and_then(|(_, reply)| reply.as_deref());
                assert_eq!(Some(reply), asked, "{}", self.story(wire));
                let len = reply.len();
                self.link.written(self.now, len);
                self.settled = wire.frames.len();
                self.reply_end = Some(self.now + Duration::from_micros(len as u32 * CHARACTER));
                return true;
            }
        }
        false
    }

    pub fn end_reply(mut self, wait: Wait, wire: &Wire) -> Self {
        self.note(Step::ReplyEnds(wait));
        self.now = self.reply_end.unwrap() + Duration::from_micros(CHARACTER / 2);
        self.link.flushed(self.now, true);
        assert!(!self.link.is_driving());
        match wait {
            Wait::NotAtAll => {}
            Wait::T35 => (0..6).for_each(|_| self.poll_after(CHARACTER / 2, wire)),
            Wait::LongestPoll => self.now = self.now + Duration::from_micros(LONGEST_POLL),
        }
        self
    }

    /// Units that have heard the same bytes behave alike from here on, if this is the same.
    pub fn state(&self) -> impl Hash + Eq + use<> {
        let link = LinkState::of(&self.link);
        let since_reply = self.reply_end.map(|end| self.now.since(end).as_micros() / CHARACTER);
        let since_reply = since_reply.filter(|&characters| link.awaits_echo && characters < LATEST_ECHO);
        (link, self.settled, self.last_came_alone, since_reply)
    }

    pub fn story(&self, wire: &Wire) -> String {
        let steps = std::iter::successors(self.steps.as_deref(), |steps| steps.1.as_deref());
        let mut words: Vec<_> = steps
            .map(|steps| match steps.0 {
                Step::Pause(pause) => format!("({pause:?})"),
                Step::Byte(byte) => format!("{byte:02X}"),
                Step::ReplyEnds(wait) => format!("(our reply ends, wait: {wait:?})"),
            })
            .collect();
        words.reverse();
        format!("{:02X?} came as {}", wire.frames().collect::<Vec<_>>(), words.join(" "))
    }
}
