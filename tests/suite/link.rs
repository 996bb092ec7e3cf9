//! The link by itself, to the microsecond.

use hygrobus::bank::ArrayBank;
use hygrobus::link::{Config, Echo, Link, Rules, Strict, Tolerant};
use hygrobus::server::Server;
use hygrobus::{Address, Duration, Instant, Line};

use crate::frames::*;

/// At 9600 8E1, in microseconds.
const CHARACTER: u32 = 1146;
const T35: u32 = 4011;
const JOIN_LIMIT: u32 = 50_000;

struct LinkBench<R> {
    link: Link<R>,
    server: Server<ArrayBank<1>>,
    now: Instant,
}

impl<R: Rules> LinkBench<R> {
    fn new(rules: R) -> Self {
        let server = Server::new(ArrayBank::new(), Address::DEFAULT);
        let mut bench = Self { link: Link::new(Line::DEFAULT, rules), server, now: Instant::default() };
        assert_eq!(bench.link.poll_delay(bench.now), Some(Duration::ZERO));
        bench.poll_after(0);
        bench.poll_after(T35);
        bench
    }

    fn poll_after(&mut self, micros: u32) {
        self.now = self.now + Duration::from_micros(micros);
        self.link.poll(self.now, &mut self.server).unwrap();
    }

    /// After a silence that a poll has seen.
    fn receive_piece(&mut self, bytes: &[u8]) {
        self.poll_after(T35);
        self.receive_after(CHARACTER, bytes);
    }

    fn receive_after(&mut self, micros: u32, bytes: &[u8]) {
        self.now = self.now + Duration::from_micros(micros);
        self.link.receive(self.now, bytes, &mut self.server);
    }

    /// The reply to what has been received.
    fn reply(&mut self) -> Vec<u8> {
        self.poll_after(T35);
        self.poll_after(CHARACTER);
        self.link.to_write(self.now).unwrap_or_default().to_vec()
    }

    /// The same, if it takes the join limit to find the request.
    fn late_reply(&mut self) -> Vec<u8> {
        self.poll_after(JOIN_LIMIT);
        self.reply()
    }

    /// Sends the reply to a read, up to the moment when the driver is disabled.
    fn exchange(&mut self) {
        self.receive_after(0, &read(1, 0, 1));
        assert_eq!(self.reply(), read_reply(1, &[0]));
        // A UART that claims more than it was offered has sent no more than that.
        self.link.written(self.now, 3);
        self.link.written(self.now, 99);
        assert_eq!(
            self.link.poll_delay(self.now),
            Some(Duration::from_micros(7 * CHARACTER + CHARACTER / 2))
        );
        self.now = self.now + Duration::from_micros(7 * CHARACTER + CHARACTER / 2);
        self.link.flushed(self.now, true);
        assert!(!self.link.is_driving());
    }
}

fn answers_a_split_request(rules: impl Rules, interval: u32) -> bool {
    let (mut bench, request) = (LinkBench::new(rules), read(1, 0, 1));
    bench.receive_after(0, &request[..4]);
    bench.receive_after(interval, &request[4..]);
    !bench.reply().is_empty()
}

#[test]
fn the_constant_rules_are_what_their_names_say() {
    // t1.5 is 1719 µs, and a byte is reported at its end.
    assert!(answers_a_split_request(Strict, 1719 + CHARACTER));
    assert!(!answers_a_split_request(Strict, 1720 + CHARACTER));
    assert!(answers_a_split_request(Tolerant, 20_000));
}

#[test]
fn a_reported_error_spoils_the_frame_and_an_overrun_counts_only_if_it_was_ours() {
    for (unit, is_overrun, overruns) in [(1, false, 0), (1, true, 1), (2, true, 0)] {
        let (mut bench, request) = (LinkBench::new(Strict), read(unit, 0, 1));
        bench.receive_after(0, &request);
        if is_overrun {
            bench.link.receive_overrun(bench.now, &mut bench.server);
        } else {
            bench.link.receive_error(bench.now, &mut bench.server);
        }
        assert_eq!(bench.reply(), SILENCE);
        assert_eq!((bench.server.counters().byte_errors, bench.server.counters().overruns), (1, overruns));
    }
}

#[test]
fn an_overrun_in_front_of_a_frame_is_no_glitch() {
    let mut bench = LinkBench::new(Tolerant);
    bench.link.receive_overrun(bench.now, &mut bench.server);
    bench.receive_after(0, &read(1, 0, 1));
    assert_eq!(bench.reply(), SILENCE);
}

#[test]
fn the_guard_ends_a_character_before_t35() {
    // Less a sixteenth of the reply, by which the clock may be wrong about its end.
    let guard = T35 - CHARACTER - 7 * CHARACTER / 16;
    for (gap, is_heard) in [(guard - 1, false), (guard, true)] {
        let mut bench = LinkBench::new(Strict);
        bench.exchange();
        bench.receive_after(gap, &read(1, 0, 1));
        assert_eq!(!bench.reply().is_empty(), is_heard);
    }
}

#[test]
fn the_wait_for_a_delayed_echo_ends_when_it_is_in() {
    let mut bench = LinkBench::new(Config::strict().with_echo(Echo::Delayed(Duration::from_millis(50))));
    bench.exchange();
    bench.receive_after(10_000, &read_reply(1, &[0]));
    bench.receive_after(10_000, &read(1, 0, 1));
    assert_eq!(bench.reply(), read_reply(1, &[0]));
    assert_eq!(bench.server.counters().valid_frames, 2);
}

#[test]
fn an_echo_whose_end_is_damaged_is_one_bad_frame() {
    let mut bench = LinkBench::new(Tolerant);
    bench.receive_after(0, &read(1, 0, 1));
    let len = bench.reply().len();
    bench.link.written(bench.now, len);
    bench.receive_after(2 * CHARACTER, &[1, 3]);
    bench.now = bench.now + Duration::from_micros(6 * CHARACTER);
    bench.link.flushed(bench.now, true);
    bench.receive_after(0, &[0x55; 5]);
    bench.poll_after(60_000);
    assert_eq!((bench.reply(), bench.server.counters().bad_frames), (vec![], 1));
}

#[test]
fn writing_nothing_or_out_of_turn_changes_nothing() {
    let mut bench = LinkBench::new(Strict);
    bench.receive_after(0, &read(1, 0, 1));
    bench.link.written(bench.now, 8);
    assert_eq!(bench.reply(), read_reply(1, &[0]));
    // A UART that takes nothing does not put the deadline off.
    bench.now = bench.now + Duration::from_millis(121);
    bench.link.written(bench.now, 0);
    assert!(bench.link.poll(bench.now, &mut bench.server).is_err());
}

#[test]
fn a_time_over_four_seconds_is_cut_to_that() {
    let mut bench = LinkBench::new(Config::tolerant().with_join_limit(Duration::from_secs(1000)));
    bench.receive_after(0, &[1]);
    bench.poll_after(T35);
    assert_eq!(bench.link.poll_delay(bench.now), Some(Duration::from_micros(4_000_000 - T35)));
}

#[test]
fn behind_a_fragment_a_read_counts_even_after_a_glitch_and_a_custom_request_does_not() {
    for (bytes, reply) in
        [(frame("01 41 12 34"), vec![]), ([&[0xFF], &read(1, 0, 1)[..]].concat(), read_reply(1, &[0]))]
    {
        let mut bench = LinkBench::new(Tolerant);
        bench.receive_after(0, &hex("01 10 00 00 00 7B F6"));
        bench.receive_piece(&bytes);
        assert_eq!(bench.late_reply(), reply);
    }
}

#[test]
fn a_reply_with_our_address_is_damage_that_only_a_silence_ends() {
    let mut bench = LinkBench::new(Tolerant);
    bench.receive_after(0, &[write_reply(1, 0, 1), read(1, 0, 1)].concat());
    assert_eq!(bench.late_reply(), SILENCE);
    bench.receive_after(0, &write_reply(1, 0, 1));
    bench.receive_piece(&read(1, 0, 1));
    assert_eq!(bench.late_reply(), read_reply(1, &[0]));
}

#[test]
fn a_neighbours_request_does_not_take_the_address_of_a_broadcast_behind_it() {
    // With one more 00 it would pass for a reply of four bytes.
    let mut bench = LinkBench::new(Tolerant);
    bench.receive_after(0, &[read(2, 0x0400, 1), write(0, 0, &[7]), read(1, 0, 1)].concat());
    assert_eq!(bench.reply(), read_reply(1, &[7]));
}

#[test]
fn a_read_is_found_behind_many_fragments() {
    let mut bench = LinkBench::new(Tolerant);
    bench.receive_after(0, &hex("01 10 00 00 00 7B F6"));
    for fragment in ["02 03 F0", "01 03 00 00 00 01 00 00"].repeat(3) {
        bench.receive_piece(&hex(fragment));
    }
    bench.receive_piece(&read(1, 0, 1));
    assert_eq!(bench.late_reply(), read_reply(1, &[0]));
}

#[test]
fn damaged_frames_count_as_one_unless_a_true_silence_parts_them() {
    let damaged = hex("02 06 00 00 00 01 55 55");
    for (is_bytewise, count) in [(true, 3), (false, 1)] {
        let mut bench = LinkBench::new(Tolerant);
        for _ in 0..3 {
            damaged
                .chunks(if is_bytewise { 1 } else { 8 })
                .for_each(|piece| bench.receive_after(CHARACTER, piece));
            bench.poll_after(T35);
        }
        bench.poll_after(200_000);
        assert_eq!(bench.server.counters().crc_errors, count);
    }
}

#[test]
fn a_reply_that_the_uart_does_not_take_is_reported_once_and_the_driver_is_let_go() {
    let mut bench = LinkBench::new(Tolerant);
    bench.receive_after(0, &read(1, 0, 1));
    assert_eq!(bench.reply(), read_reply(1, &[0]));
    bench.now = bench.now + Duration::from_secs(1);
    assert!(bench.link.poll(bench.now, &mut bench.server).is_err());
    assert!(!bench.link.is_driving());
    bench.poll_after(T35);
}

#[test]
fn a_uart_that_is_still_busy_is_asked_again_after_a_quarter_of_a_character() {
    let mut bench = LinkBench::new(Tolerant);
    bench.receive_after(0, &read(1, 0, 1));
    let len = bench.reply().len();
    bench.link.written(bench.now, len);
    bench.poll_after(10 * CHARACTER);
    bench.link.flushed(bench.now, false);
    assert_eq!(bench.link.poll_delay(bench.now), Some(Duration::from_micros(CHARACTER / 4)));
}
