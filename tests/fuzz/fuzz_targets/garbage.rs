//! Any bytes at any timing: the link acts only on good frames, speaks only in turn, and then
//! answers a clean request.

#![no_main]

use arbitrary::Arbitrary;
use hygrobus::frame::{Event, Exchange, Handler};
use hygrobus::link::{Config, Echo, Link};
use hygrobus::{Address, Duration, Instant, Line};

const CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);
const T35: u32 = 4_011;
const LONGEST_JOIN: u32 = 122 * 1_146;

#[derive(Arbitrary, Debug)]
enum Step {
    Bytes(Vec<u8>),
    Run(u8, u8),
    /// With the right CRC added, and then cut by so many bytes.
    Frame(Vec<u8>, u8),
    Error,
    Overrun,
    /// In steps of 10 µs: with the polls that the link asks for, or with none.
    Wait(u16),
    Stall(u16),
}

#[derive(Arbitrary, Debug)]
struct Input {
    is_strict: bool,
    never_echoes: bool,
    start: u32,
    steps: Vec<Step>,
}

/// Replies with the data of each request.
struct Mirror;

impl Handler for Mirror {
    fn address(&self) -> Address {
        Address::DEFAULT
    }

    fn handle(&mut self, exchange: &mut Exchange<'_>) {
        exchange.reply(exchange.data().len()).expect("room for as much as came");
    }

    fn observe(&mut self, event: Event<'_>) {
        match event {
            Event::Request(frame) => assert!(
                CRC.checksum(frame.as_bytes()) == 0 && frame.address() <= 1 && frame.function() < 0x80
            ),
            Event::Reply(bytes) => assert!(CRC.checksum(bytes) == 0 && bytes[0] == 1),
            _ => {}
        }
    }
}

struct Bench {
    link: Link<Config>,
    now: Instant,
    /// Microseconds since the last character.
    silence: u32,
    sent: Vec<u8>,
    heard: Vec<u8>,
}

impl Bench {
    fn pass(&mut self, micros: u32) {
        self.now = self.now + Duration::from_micros(micros);
        self.silence = self.silence.saturating_add(micros);
    }

    fn poll(&mut self) {
        self.link.flushed(self.now, true);
        let was_driving = self.link.is_driving();
        let _ = self.link.poll(self.now, &mut Mirror);
        assert!(was_driving || !self.link.is_driving() || self.silence >= T35);
        if let Some(bytes) = self.link.to_write(self.now) {
            self.sent = bytes.to_vec();
            self.link.written(self.now, self.sent.len());
        }
    }

    fn wait(&mut self, mut micros: u32) {
        for _ in 0..100 {
            let Some(delay) =
                self.link.poll_delay(self.now).map(Duration::as_micros).filter(|&delay| delay <= micros)
            else {
                return self.pass(micros);
            };
            self.pass(delay);
            self.poll();
            micros -= delay;
        }
        panic!("the link never sleeps");
    }

    /// One silence, behind any reply that is still to come.
    fn keep_silent(&mut self, micros: u32) {
        loop {
            self.sent.clear();
            let was_replying = self.link.is_replying();
            self.wait(micros);
            if !was_replying && !self.link.is_replying() && self.sent.is_empty() {
                break;
            }
        }
    }

    fn receive(&mut self, bytes: &[u8]) {
        self.link.receive(self.now, bytes, &mut Mirror);
        self.heard.extend(bytes);
        self.silence = if bytes.is_empty() { self.silence } else { 0 };
    }
}

fn sealed(body: &[u8]) -> Vec<u8> {
    [body, &CRC.checksum(body).to_le_bytes()].concat()
}

libfuzzer_sys::fuzz_target!(|input: Input| {
    let config = if input.is_strict { Config::strict() } else { Config::tolerant() };
    let link =
        Link::new(Line::DEFAULT, config.with_echo(if input.never_echoes { Echo::Never } else { Echo::Auto }));
    let mut bench = Bench {
        link,
        now: Instant::from_micros(input.start),
        silence: 0,
        sent: Vec::new(),
        heard: Vec::new(),
    };
    for step in &input.steps {
        match step {
            Step::Bytes(bytes) => bench.receive(bytes),
            Step::Run(byte, len) => bench.receive(&vec![*byte; (*len).into()]),
            Step::Frame(body, cut) => {
                bench.receive(&sealed(body)[..(body.len() + 2).saturating_sub((*cut).into())])
            }
            Step::Error => {
                bench.link.receive_error(bench.now, &mut Mirror);
                bench.heard.push(0xFF);
            }
            Step::Overrun => bench.link.receive_overrun(bench.now, &mut Mirror),
            Step::Wait(time) => bench.wait(10 * u32::from(*time)),
            Step::Stall(time) => bench.pass(10 * u32::from(*time)),
        }
    }
    bench.keep_silent(T35);
    let request = sealed(&[1, 3, 0, 12, 0, 1]);
    // The fuzzer finds bytes whose CRC the request completes, and nothing inside a good frame counts.
    let before = &bench.heard[bench.heard.len().saturating_sub(256)..];
    let joined = [before, &request].concat();
    let is_inside =
        |start| (before.len() + 1..=joined.len()).any(|end| CRC.checksum(&joined[start..end]) == 0);
    if !input.is_strict && (0..before.len()).any(is_inside) {
        bench.keep_silent(LONGEST_JOIN);
    }
    bench.receive(&request);
    // Behind a broadcast that may be only data in an unfinished frame, even a read waits for that.
    bench.wait(LONGEST_JOIN + 2 * T35);
    assert_eq!(bench.sent, request);
});
