//! When tolerant framing takes a copy of our reply for its echo, and when for a request.

use hygrobus::Duration;
use hygrobus::link::{Config, Echo};
use hygrobus::port::Error;

use crate::frames::*;
use crate::unit::*;

/// What follows one of our replies.
#[derive(Clone, Copy)]
enum After {
    Nothing,
    Echo,
    DamagedEcho,
    ReceiveError,
}

/// Whether a copy of our reply is taken for a request, if the first poll after that reply finds the copy.
fn takes_a_copy(config: Config, history: &[After]) -> bool {
    let mut unit = Unit::new(config);
    for after in history {
        let mut reply = unit.exchange(&read(1, 0, 1));
        match after {
            After::Nothing => reply.clear(),
            After::Echo => {}
            After::DamagedEcho => reply[0] ^= 0x40,
            After::ReceiveError => {
                reply.clear();
                unit.slave.port_mut().unread.push_back((None, Err(Error::Parity)));
            }
        }
        assert!(!unit.stall(T35 + CHARACTER).find(&reply).answers());
    }
    let write = frame("01 06 00 01 00 03");
    assert_eq!(unit.exchange(&write), write);
    unit.stall(T35 + CHARACTER).find(&write).answers()
}

#[test]
fn it_takes_three_replies_in_a_row_with_no_sign_of_an_echo_to_trust_a_copy() {
    use After::*;
    assert!(!takes_a_copy(Config::tolerant(), &[Nothing; 2]));
    assert!(takes_a_copy(Config::tolerant(), &[Nothing; 3]));
    for sign in [Echo, DamagedEcho, ReceiveError] {
        assert!(!takes_a_copy(Config::tolerant(), &[Nothing, Nothing, sign, Nothing, Nothing]));
        assert!(takes_a_copy(Config::tolerant(), &[Nothing, Nothing, sign, Nothing, Nothing, Nothing]));
    }
}

#[test]
fn one_echo_on_a_line_that_seemed_to_have_none_ends_the_trust_for_good() {
    assert!(!takes_a_copy(
        Config::tolerant(),
        &[&[After::Nothing; 3][..], &[After::Echo], &[After::Nothing; 20]].concat()
    ));
}

#[test]
fn a_late_copy_of_our_reply_is_its_echo_if_it_began_sooner_than_a_master_may_send() {
    let write = frame("01 06 00 01 00 03");
    for (gap, is_request) in [(CHARACTER, false), (T35 + 4 * CHARACTER, true)] {
        let mut unit = Unit::new(Config::tolerant());
        assert_eq!(unit.exchange(&write), write);
        assert_eq!(unit.wait(gap).find(&write[..4]).wait(30_000).find(&write[4..]).answers(), is_request);
    }
}

#[test]
fn a_line_with_a_declared_echo_is_never_trusted() {
    let config = Config::tolerant().with_echo(Echo::Delayed(Duration::from_millis(20)));
    assert!(!takes_a_copy(config, &[After::Nothing; 20]));
}

#[test]
fn a_declared_fifo_may_hold_an_echo_for_longer_if_a_glitch_follows_it() {
    let write = frame("01 06 00 01 00 03");
    for (glitch, is_request) in [(&[][..], true), (&[0xFF], false)] {
        let mut unit = Unit::new(Config::tolerant().with_rx_fifo(16, 10));
        assert_eq!(unit.exchange(&write), write);
        assert_eq!(unit.wait(30_000).find(&[&write, glitch].concat()).answers(), is_request);
    }
}

#[test]
fn damage_neither_ends_the_trust_nor_brings_it_back() {
    use After::*;
    assert!(takes_a_copy(Config::tolerant(), &[Nothing, Nothing, Nothing, ReceiveError]));
    let history = [&[Nothing, Nothing, Nothing, Echo, ReceiveError][..], &[Nothing; 20]].concat();
    assert!(!takes_a_copy(Config::tolerant(), &history));
}

#[test]
fn a_copy_that_comes_sooner_than_a_master_may_send_is_an_echo_even_on_a_trusted_line() {
    let (mut unit, write) = (Unit::new(Config::tolerant()), frame("01 06 00 01 00 03"));
    for _ in 0..4 {
        assert!(unit.find(&read(1, 0, 1)).answers());
    }
    assert_eq!(unit.exchange(&write), write);
    assert!(!unit.wait(CHARACTER).find(&write).answers());
}

#[test]
fn a_glitch_right_behind_our_reply_does_not_make_an_echo_of_a_late_copy() {
    let (mut unit, write) = (Unit::new(Config::tolerant()), frame("01 06 00 01 00 03"));
    assert_eq!(unit.exchange(&write), write);
    assert!(unit.wait(CHARACTER).find(&[0xFF]).wait(30_000).find(&write).answers());
}
