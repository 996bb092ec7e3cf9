//! Each row is a script of what unit 1 hears, and the frames that the framer must find in it.
//!
//! In a script, `[..]` adds the CRC, `|` is a silence that a poll sees, `~` one from a declared FIFO,
//! `/` a poll that sees none, `.` the join limit, and `batch` says that bytes are found several at a time.
//! The outcome has, for each of those, the frames
//! that end there: their address, function and length, then `!` if one may be answered, or why it is bad.

extern crate std;

use std::string::{String, ToString};
use std::vec::Vec;
use std::{format, vec};

use super::*;

const ORACLE: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);

fn run(script: &str) -> String {
    let (mut framer, mut inbox, mut outcome) = (Framer::new(), Inbox::new(), vec![]);
    let mut cut_all = |inbox: &mut Inbox, given: Cue, mark: &str| {
        loop {
            let mut cue = given;
            if mark != "full" {
                framer.rest();
            }
            while let Some(Cut { len, verdict, is_last }) = framer.next(inbox, &mut cue, &|unit| unit == 1) {
                let head = format!("{:02X}{:02X}:{len}", inbox.at(0), inbox.at(1));
                outcome.push(match verdict {
                    Ok(()) if is_last && inbox.at(0) == 1 => format!("{head}!"),
                    Ok(()) => head,
                    Err(reason) => format!("{reason:?}:{len}"),
                });
            }
            if cue != Cue::More || given == Cue::More {
                break;
            }
        }
        outcome.push(mark.to_string());
    };
    let mut open: Vec<Vec<u8>> = vec![];
    for word in script.replace('[', " [ ").replace(']', " ] ").split_whitespace() {
        let mut bytes = vec![];
        match word {
            "|" => cut_all(&mut inbox, Cue::Silence, word),
            "~" => cut_all(&mut inbox, Cue::Pause, word),
            "/" => cut_all(&mut inbox, Cue::More, word),
            "." => cut_all(&mut inbox, Cue::Timeout, word),
            "batch" => inbox.batch = 2,
            "[" => open.push(vec![]),
            "]" => bytes.extend(ORACLE.checksum(&open.pop().unwrap()).to_le_bytes()),
            _ => {
                let (hex, times) = word.split_once('*').unwrap_or((word, "1"));
                bytes.extend(
                    (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()),
                );
                bytes = bytes.repeat(times.parse().unwrap());
            }
        }
        for byte in bytes {
            open.iter_mut().for_each(|frame| frame.push(byte));
            if inbox.len() == MAX_LEN && inbox.spoiled.is_none() {
                cut_all(&mut inbox, Cue::More, "full");
            }
            inbox.push(byte);
        }
    }
    outcome.join(" ")
}

#[track_caller]
fn check(rows: &[(&str, &str)]) {
    let expand = |script: &str| {
        script
            .replace("READ", "[01 03 0000 0001]")
            .replace("WRITE", "[01 06 0005 DEAD]")
            .replace("ALL", "[00 06 0005 DEAD]")
    };
    let wrong = rows.iter().map(|&(script, outcome)| (script, outcome, run(&expand(script))));
    let wrong: Vec<_> = wrong.filter(|(_, outcome, found)| outcome != found).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn whole_frames_are_walked_and_only_the_last_may_be_answered() {
    check(&[
        ("READ |", "0103:8! |"),
        ("READ / |", "/ 0103:8! |"),
        ("WRITE READ |", "0106:8 0103:8! |"),
        ("[02 03 0000 0001] [02 03 02 0007] ALL READ |", "0203:8 0203:7 0006:8 0103:8! |"),
        (
            "[02 10 0000 0001 02 0007] [02 10 0000 0001] [02 83 02] / WRITE |",
            "0210:11 0210:8 / 0283:5 0106:8! |",
        ),
        (
            "[02 2B 0E 01 00] [02 2B 0E 01 01 00 00 02 00 01 41 01 02 42 43] READ |",
            "022B:7 022B:17 0103:8! |",
        ),
        ("[66 04 17C3 0002] [66 04 04 FFFF 5FC8] [01 41 0101 0101 0101] |", "6604:8 6604:8 0141:10! |"),
        ("[01 08 0000 1234 5678] ~ 0000 ~ .", "~ ~ 0108:12! ."),
        ("[01 08 0000 1234 5678] 00 ~ 00 ~ .", "~ ~ 0108:12! ."),
        ("[01 10 00FF 0003 06 83A8 | 0101 00C5 001C] | .", "| Crc:9 Crc:8 | ."),
        ("READ 55 | .", "0103:8 | TooShort:1 ."),
        ("[02 03 0000 007D] [02 03 FA 00*250] READ |", "0203:8 full 0203:255 full 0103:8! |"),
    ]);
}

#[test]
fn nothing_is_looked_for_inside_a_frame() {
    check(&[
        ("[02 03 0000 0008] | [02 03 10 00*4 / ALL / 00*4] |", "0203:8 | / / 0203:21 |"),
        ("[02 03 0000 0008] | [02 03 10 00*4 | ALL | 00*4] |", "0203:8 | | | 0203:21 |"),
        ("[02 03 0000 0008] | [02 03 10 00*4 | WRITE | 00*4] |", "0203:8 | | | 0203:21 |"),
        ("[02 03 0000 0008] | [02 03 10 00*4 ~ READ ~ 00*4] ~", "0203:8 | ~ ~ 0203:21 ~"),
        (
            "batch [02 03 0000 0008] | [02 03 10 00*4 | [03 06 0005 DEAD] | 00*4] ALL |",
            "0203:8 | | | 0203:21 0006:8 |",
        ),
        ("[03 03 0C 010F 01D9 01BF 00F7 | 0171 0107] |", "| 0303:17 |"),
        ("55 WRITE | .", "| Crc:9 ."),
        ("[02 41 1234] WRITE | .", "| Crc:14 ."),
    ]);
}

#[test]
fn a_frame_that_passes_as_both_request_and_reply_is_the_one_that_is_due() {
    check(&[
        // Its first eight bytes are a good request.
        ("[02 03 0000 0008] [[02 03 10 00*3] ALL 00*3] |", "0203:8 0203:21 |"),
        // So they are here, where the unit has not answered.
        ("[02 03 4000 0020] [02 03 4000 0020] READ |", "0203:8 0203:8 0103:8! |"),
        ("[02 03 4000 0020] [02 03 4000 0020] WRITE | .", "0203:8 | 0203:8 0106:8! ."),
        // Nothing waits for a reply with a byte count that was not asked for.
        ("[02 03 4000 0008] [02 03 4000 0008] WRITE |", "0203:8 0203:8 0106:8! |"),
        ("[02 01 4000 0200] [02 01 4000 0200] WRITE | .", "0201:8 | 0201:8 0106:8! ."),
        ("[02 01 4000 01F9] [02 01 4000 01F9] WRITE | .", "0201:8 | 0201:8 0106:8! ."),
        ("[02 01 4000 0201] [02 01 4000 0201] WRITE |", "0201:8 0201:8 0106:8! |"),
        ("[02 18 0140] [02 18 0140] WRITE |", "0218:6 0218:6 0106:8! |"),
        ("[02 2B 0E 01 00] [02 2B 0E 01 00] WRITE |", "022B:7 022B:7 0106:8! |"),
        // The second begins with the very reply that is due.
        (
            "[02 17 0800 0004 0000 0001 02 0007] [[02 17 0800 0004 0000 0006 0C] ALL 0000] |",
            "0217:15 0217:25 |",
        ),
        // A request that is as long as a reply still has its own, here with a broadcast's 00 behind it.
        ("55 | . [02 03 0300 0001] [02 03 02 0007] ALL |", "| TooShort:1 . 0203:8 0203:7 0006:8 |"),
        // The request may have been among bad bytes.
        ("55 | . [02 03 02 0007] ALL |", "| TooShort:1 . 0203:7 0006:8 |"),
        ("[[02 08 0000 1234]] | [[02 08 0000 1234]] | [01 41 1234] |", "0208:10 | 0208:10 | 0141:6! |"),
        ("[02 03 4000 0008] WRITE |", "0203:8 0106:8! |"),
        // With the broadcast's 00, the request would pass for a reply.
        ("[02 03 0400 0001] [02 03 0400 0001] ALL |", "0203:8 0203:8 0006:8 |"),
        // A reply for which no request was heard.
        ("[02 03 06 0001 0002 0003] READ |", "0203:11 0103:8! |"),
        ("[[01 08 0000 1234] 5555] |", "0108:12! |"),
        ("[[01 08 0000 1234] 5555 / 5555 | 5555] |", "/ | 0108:16! |"),
        ("[01 08 0000 1234] READ |", "0108:8 0103:8! |"),
        // The FF may stand for a request that could not be read.
        ("[02 07] FF [03 03 02 0007] ALL |", "0207:4 0303:7 0006:8 |"),
        ("[02 08 0000 1234] [02 08 0000 1234] READ |", "0208:8 0208:8 0103:8! |"),
        ("[01 03 02 0007] READ |", "0103:7 0103:8! |"),
        // A write whose first eight bytes are its own reply.
        ("[[4D 10 98DA 0060] 55*191] |", "4D10:201 |"),
        ("[02 0F 0000 0100 20 00*32] [02 0F 0000 0100] WRITE |", "020F:41 020F:8 0106:8! |"),
        // Our own request is never expected to be a reply.
        ("[01 03 4000 0020] [01 03 4000 0020] WRITE |", "0103:8 0103:8 0106:8! |"),
    ]);
}

#[test]
fn pieces_are_joined_up_to_the_limit() {
    check(&[
        ("[01 | 03 00 | 00 00 | 01] |", "| | | 0103:8! |"),
        ("[00 | 06 0005 DEAD] |", "| 0006:8 |"),
        ("[01 41 | 1234] |", "| 0141:6! |"),
        ("[01 03 00 | . 00 0001] | .", "| TooShort:3 . | Crc:5 ."),
        // Too short, and so answered with an exception once no more can come.
        ("[01 03] | .", "| 0103:4! ."),
        ("[01 03 0000 0001 55] |", "0103:9! |"),
        ("[02 07] [01] | .", "0207:4 | TooShort:3 ."),
        // A FIFO may still hold a last 00.
        ("[01 41 1234] ~ .", "~ 0141:6! ."),
        ("batch [01 41 1234] | .", "| 0141:6! ."),
        ("batch [01 41 1234] | 00 | .", "| | 0141:7! ."),
        ("batch [00 41 1234] |", "0041:6 |"),
        ("[00 41 1234] ~ .", "~ 0041:6 ."),
        ("[02 41 1234] ~", "0241:6 ~"),
    ]);
}

/// Each begins with a request that is sent again, and so could be the start of its own long reply.
#[test]
fn frames_that_have_had_to_wait_end_where_they_would_have() {
    for (script, outcome) in [
        ("[03 41 1234] | [03 41 56] | ALL | .", "| | | 0203:8 0341:6 0341:5 0006:8 ."),
        ("[03 41 | 1234] | [01 41 56] | .", "| | | 0203:8 0341:6 0141:5! ."),
        ("[03 08 0000 1234 | ALL] | READ |", "| | 0203:8 0308:16 0103:8! |"),
        ("[00 41 1234] | READ | .", "| | 0203:8 0041:6 0103:8! ."),
        ("[00 41 1234] | 00 | READ | .", "| | | 0203:8 0041:7 0103:8! ."),
        ("[[01 41 1234] | 56] | .", "| | 0203:8 0141:9! ."),
        ("[00 10 0000 0002 04] | 55 | .", "| | 0203:8 Unproven:9 TooShort:1 ."),
    ] {
        let script = format!("[02 03 4000 0020] | [02 03 4000 0020] | {script}");
        check(&[(&script, &format!("0203:8 | | {outcome}"))]);
    }
}

/// The reply's CRC ends in 00, and it passes for a request without that.
#[test]
fn a_spare_zero_does_not_spoil_a_frame_with_no_length() {
    check(&[
        ("[66 04 04 FFFF 5F] | 00 [01 41 123456] |", "6604:8 | 0141:7! |"),
        ("[66 04 04 FFFF 5F] | [00 41 1234] |", "6604:8 | 0041:6 |"),
        ("[66 04 04 FFFF 5F] 00 [41 41 1234] |", "6604:8 4141:6 |"),
        ("[66 04 04 FFFF 5F] | 00 [41 41 55*252] |", "6604:8 | full 4141:256 |"),
        ("[66 04 04 FFFF 5F] | 00 [01 08 0000 1234] ~ 0000 ~ .", "6604:8 | ~ ~ 0108:10! ."),
        ("[66 04 04 FFFF 5F] | 00 FF READ |", "6604:8 | 0103:8! |"),
        ("[66 04 04 FFFF 5F] | FF FF READ | .", "6604:8 | Crc:10 | ."),
        ("[02 07] [02 07 6D] | 00 [01 41 1234] | .", "0207:4 0207:5 | | Crc:7 ."),
    ]);
}

#[test]
fn behind_bad_bytes_a_piece_needs_a_known_length_and_silence() {
    check(&[
        // These cannot become good.
        ("02 06 00*6 | WRITE |", "Crc:8 | 0106:8! |"),
        ("02 06 00*6 | ALL |", "Crc:8 | 0006:8 |"),
        ("02 06 00*6 | ALL 5555 | .", "Crc:8 | Crc:10 | ."),
        ("02 06 00*6 | [02 07] ALL WRITE |", "Crc:8 | 0207:4 0006:8 0106:8! |"),
        ("02 06 00*6 | [01 41 1234] |", "Crc:8 | Unproven:6 |"),
        ("02 06 00*6 | [01 08 0000 123456] |", "Crc:8 | 0108:9! |"),
        ("02 06 00*6 | . [01 41 1234] |", "Crc:8 | . 0141:6! |"),
        // These can.
        ("02 03 F0 | READ |", "| TooShort:3 0103:8! |"),
        ("02 03 F0 | WRITE | .", "| | TooShort:3 0106:8! ."),
        ("02 03 F0 | ALL | READ | .", "| | | TooShort:3 0006:8 0103:8! ."),
        ("02 03 F0 | [02 07] | [02 07 6D] | READ |", "| TooShort:3 0207:4 | 0207:5 | 0103:8! |"),
        (
            "02 03 F0 | 55 | 55 | 55 | 55 | 55 | READ |",
            "| | | | | | TooShort:3 TooShort:1 TooShort:1 TooShort:1 TooShort:1 TooShort:1 0103:8! |",
        ),
        // There is no room for all these pauses, and the last is kept.
        (
            "02 03 F0 | 55 | 55 | 55 | 55 | 55 | 55 | WRITE | .",
            "| | | | | | | | TooShort:3 TooShort:1 TooShort:1 TooShort:3 TooShort:1 0106:8! .",
        ),
        ("55 06 00*6 | [02 03 02 0007] ALL |", "Crc:8 | 0203:7 0006:8 |"),
        ("01*300 READ | READ |", "full TooLong:256 | 0103:8! |"),
    ]);
}

#[test]
fn one_glitch_at_either_edge_is_dropped() {
    check(&[
        ("00 READ FF |", "0103:8! |"),
        ("FF READ 00 |", "0103:8! |"),
        ("00 ALL |", "0006:8 |"),
        ("00 | WRITE |", "| 0106:8! |"),
        ("00 | . [01 41 1234] |", "| . 0141:6! |"),
        ("[02 07] FF 00 WRITE |", "0207:4 0106:8! |"),
        ("00 00 READ | .", "Crc:10 | ."),
        ("READ FF FF | .", "0103:8 | TooShort:2 ."),
        ("FF [01 41 1234] | .", "| Crc:7 ."),
        // A broadcast is well-formed with its 00, though the rest spells a read of unit 16.
        ("[00 [10 03 E8 00 02 04] 0000] |", "0010:13 |"),
        ("FF [01 15 FB 00*251] |", "full 0115:256! |"),
        ("FF [01 10 0000 007B F6 00*246] 00 |", "full 0110:255! |"),
    ]);
}

#[test]
fn the_limit_on_work_changes_no_outcome() {
    let requests = "[02 03 4000 0001] ".repeat(30);
    let found = "0203:8 ".repeat(30);
    let walked = run(&format!("{requests} [01 06 0005 DEAD] | ."));
    assert_eq!(walked.replace("| ", ""), format!("{found}0106:8! ."));
    let walked = run(&format!("{requests} {requests} [02 03 40 00*64] [01 03 0000 0001] |"));
    assert_eq!(walked.replace("full ", ""), format!("{found}{found}0203:69 0103:8! |"));
}
