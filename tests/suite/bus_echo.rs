//! Telling our own echo from the master's next request.

use hygrobus::Duration;
use hygrobus::link::Echo;

use crate::frames::*;
use crate::rig::*;

/// Sends a request, and the same again `gap` after its reply. Gives the number of replies.
fn twice(rig: &mut Rig, gap: std::time::Duration) -> usize {
    rig.bus.send(&req());
    while rig.bus.take_received().last() != req_reply().last() {
        rig.wait(us(20));
    }
    rig.wait(gap);
    rig.bus.send(&req());
    rig.bus.take_received();
    let replies = rig.transmissions().len();
    rig.bus.take_received();
    replies
}

#[test]
fn a_hasty_master_is_heard_once_the_line_is_known_not_to_echo() {
    each(TOLERANT, |setup| {
        let mut rig = setup.start();
        assert_eq!(twice(&mut rig, ms(1)), 1);
        rig.assert_alive();
        assert_eq!(twice(&mut rig, ms(1)), 2);
        assert_eq!(twice(&mut rig, ms(1)), 2);

        let mut rig = setup.with(|setup| setup.link = setup.link.with_echo(Echo::Never)).start();
        assert_eq!(twice(&mut rig, ms(1)), 2);
    });
}

#[test]
fn a_hasty_master_is_heard_once_the_whole_echo_is_in() {
    each(TOLERANT, |setup| {
        assert_eq!(twice(&mut setup.with(|setup| setup.hardware.echo = true).start(), ms(1)), 2);
    });
}

#[test]
fn strict_framing_never_hears_a_hasty_master() {
    let mut rig = Setup::new(Way::Interrupt).start();
    rig.assert_alive();
    assert_eq!(twice(&mut rig, ms(1)), 1);
}

#[test]
fn an_echo_that_waits_for_a_late_poll_is_discarded() {
    each(TOLERANT, |setup| {
        let setup = setup.with(|setup| {
            (setup.hardware.echo, setup.hardware.tx_fifo, setup.hardware.poll_period) =
                (true, 64, Some(ms(30)));
        });
        let (mut rig, request) = (setup.start(), words(1, 6, &[SCRATCH, 5]));
        for _ in 0..3 {
            rig.send(&request, ms(300));
            assert_eq!(rig.replies(), request);
            assert_eq!(rig.scratch.writes(), [[5]]);
        }
    });
}

#[test]
fn a_delayed_echo_that_never_comes_is_waited_for_no_longer_than_its_limit() {
    each(BYTEWISE, |setup| {
        let mut rig = setup
            .with(|setup| setup.link = setup.link.with_echo(Echo::Delayed(Duration::from_millis(20))))
            .start();
        rig.assert_alive();
        assert_eq!(twice(&mut rig, ms(10)), 1);
        assert_eq!(twice(&mut rig, ms(21)), 2);
    });
}

#[test]
fn every_length_of_reply_echoes_harmlessly() {
    each(ALL, |setup| {
        let mut rig = setup.baud(115_200).with(|setup| setup.hardware.echo = true).start();
        for len in [0, 1, 4, 31, 32, 33, 100, 252] {
            let mirrored = sealed(&[&[1, 0x42], &vec![0x55; len][..]].concat());
            assert_eq!(rig.ask(&mirrored), mirrored);
        }
        assert_eq!((rig.counters().valid_frames, rig.counters().bad_frames), (8, 0));
    });
}
