//! Each function of the server, against the worked examples and limits of the Modbus standard.

use hygrobus::bank::{ArrayBank, Identity, Joined};
use hygrobus::frame::Exchange;
use hygrobus::server::Server;
use hygrobus::{Address, Exception, Functions, RegisterBank};

use crate::frames::*;

#[derive(Clone, Debug, PartialEq)]
pub struct About {
    identity: Option<Identity<'static>>,
    is_busy: bool,
}

impl RegisterBank for About {
    fn functions(&self) -> Functions {
        Functions::DIAGNOSTICS | Functions::EVENT_COUNTER | Functions::SERVER_ID | Functions::DEVICE_ID
    }

    fn identity(&self) -> Option<Identity<'_>> {
        self.identity
    }

    fn is_busy(&self) -> bool {
        self.is_busy
    }

    /// Function 100 replies with as many sevens as it is asked for, and 101 is busy.
    fn custom(&mut self, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
        match (exchange.function(), exchange.data()) {
            (100, &[len]) => exchange.reply(len.into()).map(|reply| reply.fill(7)),
            (101, _) => Err(Exception::Busy),
            _ => Err(Exception::IllegalFunction),
        }
    }
}

const IDENTITY: Identity = Identity::new("Company identification", "Product code XX", "V2.11");
const BITS: usize = 2000;

pub type Full<const WORDS: usize, const BITS: usize> =
    Server<Joined<ArrayBank<WORDS, WORDS, BITS, BITS>, About>>;

pub fn full<const WORDS: usize, const BITS: usize>() -> Full<WORDS, BITS> {
    Server::new(
        ArrayBank::new().join(u16::MAX, About { identity: Some(IDENTITY), is_busy: false }),
        Address::DEFAULT,
    )
}

fn server() -> Full<200, BITS> {
    full()
}

fn with_identity(identity: Identity<'static>) -> Full<200, BITS> {
    let mut server = server();
    server.bank_mut().extra.identity = Some(identity);
    server
}

#[track_caller]
fn check(server: &mut Server<impl RegisterBank>, request: &str, reply: &str) {
    let expected = if reply.is_empty() { vec![] } else { frame(reply) };
    assert_eq!(serve(server, &frame(request)), expected, "{request}");
}

fn set_bits(table: &mut [bool], start: usize, bytes: &[u8]) {
    (0..8 * bytes.len()).for_each(|i| table[start + i] = bytes[i / 8] >> (i % 8) & 1 == 1);
}

#[test]
fn the_standards_examples_of_reads() {
    let mut server = server();
    let tables = &mut server.bank_mut().base;
    // The bits behind each range are set, and must not show in the reply.
    set_bits(&mut tables.coils, 0x13, &[0xCD, 0x6B, 0xFD]);
    set_bits(&mut tables.discrete_inputs, 0xC4, &[0xAC, 0xDB, 0xF5]);
    tables.holding[0x6B..0x6E].copy_from_slice(&[0x022B, 0, 0x64]);
    tables.holding[3..9].copy_from_slice(&[0xFE, 0x0ACD, 1, 3, 0x0D, 0xFF]);
    tables.input[8] = 0x0A;
    for (request, reply) in [
        ("01 01 00 13 00 13 8C 02", "01 01 03 CD 6B 05 42 82"),
        ("01 02 00 C4 00 16 B8 39", "01 02 03 AC DB 35 22 88"),
        ("01 03 00 6B 00 03 74 17", "01 03 06 02 2B 00 00 00 64 05 7A"),
        ("01 04 00 08 00 01 B0 08", "01 04 02 00 0A 39 37"),
        ("01 08 00 00 A5 37 DA 8D", "01 08 00 00 A5 37 DA 8D"),
        (
            "01 17 00 03 00 06 00 0E 00 03 06 00 FF 00 FF 00 FF 46 91",
            "01 17 0C 00 FE 0A CD 00 01 00 03 00 0D 00 FF 1D 79",
        ),
    ] {
        assert_eq!(serve(&mut server, &hex(request)), hex(reply));
    }
    assert_eq!(server.bank().base.holding[0x0D..0x12], [0, 0xFF, 0xFF, 0xFF, 0]);
    assert_eq!(serve(&mut full::<1, 1000>(), &hex("01 01 04 A1 00 01 AD 18")), hex("01 81 02 C1 91"));
}

#[test]
fn the_standards_examples_of_writes() {
    let mut server = server();
    server.bank_mut().base.holding[4] = 0x12;
    let mut expected = server.bank().base.clone();
    let mut step = |request, reply, change: fn(&mut ArrayBank<200, 200, BITS, BITS>)| {
        assert_eq!(serve(&mut server, &hex(request)), hex(reply));
        change(&mut expected);
        assert!(server.bank().base == expected, "{request}");
    };
    step("01 05 00 AC FF 00 4C 1B", "01 05 00 AC FF 00 4C 1B", |bank| bank.coils[0xAC] = true);
    step("01 06 00 01 00 03 98 0B", "01 06 00 01 00 03 98 0B", |bank| bank.holding[1] = 3);
    step("01 0F 00 13 00 0A 02 CD 01 72 CB", "01 0F 00 13 00 0A 24 09", |bank| {
        set_bits(&mut bank.coils, 0x13, &[0xCD, 1])
    });
    step("01 10 00 01 00 02 04 00 0A 01 02 92 30", "01 10 00 01 00 02 10 08", |bank| {
        bank.holding[1..3].copy_from_slice(&[0x0A, 0x0102])
    });
    step("01 16 00 04 00 F2 00 25 67 EE", "01 16 00 04 00 F2 00 25 67 EE", |bank| bank.holding[4] = 0x17);
}

#[test]
fn the_standards_example_of_the_event_counter() {
    let mut server = server();
    for _ in 0..0x108 {
        check(&mut server, "01 06 00 00 00 00", "01 06 00 00 00 00");
        check(&mut server, "01 06 10 00 00 00", "01 86 02");
    }
    check(&mut server, "01 0B", "01 0B 00 00 01 08");
    server.bank_mut().extra.is_busy = true;
    assert_eq!(serve(&mut server, &hex("01 0B 41 E7")), hex("01 0B FF FF 01 08 A4 79"));
}

#[test]
fn the_standards_example_of_device_identification() {
    let reply = "01 2B 0E 01 01 00 00 03 00 16 43 6F 6D 70 61 6E 79 20 69 64 65 6E 74 69 66 69 63 61 74 69 6F 6E \
                 01 0F 50 72 6F 64 75 63 74 20 63 6F 64 65 20 58 58 02 05 56 32 2E 31 31 FC 21";
    let mut server = with_identity(IDENTITY.stream_only());
    assert_eq!(serve(&mut server, &hex("01 2B 0E 01 00 70 77")), hex(reply));
    check(&mut server, "01 2B 0E 04 00", "01 AB 03");
}

#[test]
fn identification_streams_by_level_and_restarts_at_an_unknown_object() {
    let mut server = with_identity(Identity::new("A", "B", "C").with_objects(&[(0x80, b"P"), (4, b"N")]));
    let basic = "00 01 41 01 01 42 02 01 43";
    check(&mut server, "01 2B 0E 01 00", &format!("01 2B 0E 01 83 00 00 03 {basic}"));
    check(&mut server, "01 2B 0E 01 04", &format!("01 2B 0E 01 83 00 00 03 {basic}"));
    check(&mut server, "01 2B 0E 02 03", &format!("01 2B 0E 02 83 00 00 04 {basic} 04 01 4E"));
    check(&mut server, "01 2B 0E 03 04", "01 2B 0E 03 83 00 00 02 04 01 4E 80 01 50");
    check(&mut server, "01 2B 0E 04 04", "01 2B 0E 04 83 00 00 01 04 01 4E");
    check(&mut server, "01 2B 0E 04 03", "01 AB 02");
    check(&mut server, "01 2B 0D 01 00", "01 AB 01");

    let mut regular = with_identity(Identity::new("A", "B", "C").with_objects(&[(3, b"U")]));
    check(&mut regular, "01 2B 0E 03 02", "01 2B 0E 03 82 00 00 02 02 01 43 03 01 55");
}

#[test]
fn identification_that_does_not_fit_says_that_more_follows() {
    let mut server =
        with_identity(Identity::new("A", "B", "C").with_objects(&[(0x80, &[9; 244]), (0x81, &[9; 245])]));
    check(&mut server, "01 2B 0E 03 02", "01 2B 0E 03 83 FF 80 01 02 01 43");
    check(&mut server, "01 2B 0E 03 80", &format!("01 2B 0E 03 83 FF 81 01 80 F4 {}", "09 ".repeat(244)));
    check(&mut server, "01 2B 0E 03 81", "01 AB 04");
}

#[test]
fn the_server_id_ends_in_the_run_indicator() {
    check(&mut with_identity(Identity::new("A", "BC", "D")), "01 11", "01 11 03 42 43 FF");
    check(&mut with_identity(IDENTITY.with_server_id(&[7], false)), "01 11", "01 11 02 07 00");
    check(&mut with_identity(IDENTITY.with_server_id(&[7; 251], true)), "01 11", "01 91 04");
}

#[test]
fn quantities_up_to_the_limit_pass() {
    let mut server = server();
    check(&mut server, "01 01 00 00 07 D0", &format!("01 01 FA {}", "00 ".repeat(250)));
    check(&mut server, "01 02 00 00 07 D0", &format!("01 02 FA {}", "00 ".repeat(250)));
    check(&mut server, "01 03 00 4B 00 7D", &format!("01 03 FA {}", "00 ".repeat(250)));
    check(&mut server, "01 04 00 4B 00 7D", &format!("01 04 FA {}", "00 ".repeat(250)));
    check(&mut server, &format!("01 0F 00 00 07 B0 F6 {}", "FF ".repeat(246)), "01 0F 00 00 07 B0");
    check(&mut server, &format!("01 10 00 00 00 7B F6 {}", "11 ".repeat(246)), "01 10 00 00 00 7B");
    // The write comes before the read.
    let reply = format!("01 17 FA {} 11 11 11 11 00 00 00 00", "22 ".repeat(242));
    check(&mut server, &format!("01 17 00 00 00 7D 00 00 00 79 F2 {}", "22 ".repeat(242)), &reply);
}

#[test]
fn a_malformed_request_gets_its_exception_and_changes_nothing() {
    let too_many_coils = format!("0F 00 00 07 B1 F7 {}", "FF ".repeat(247));
    let refusals = [
        (
            3,
            vec![
                "01 00 00 00 00",
                "01 00 00 07 D1",
                "02 FF FF 07 D1",
                "03 00 00 00 00",
                "03 00 00 00 7E",
                "04 00 00 00 7E",
            ],
        ),
        (
            3,
            vec![
                "05 00 00 00 01",
                "05 FF FF FF FF",
                "05 00 00 01 00",
                "0F 00 00 00 00 00",
                "0F 00 00 00 09 01 FF",
                &too_many_coils,
            ],
        ),
        (
            3,
            vec![
                "0F 00 00 00 08 02 FF FF",
                "10 00 00 00 00 00",
                "10 00 00 00 01 04 00 01 00 01",
                "10 00 00 00 01 04 00 01",
            ],
        ),
        (
            3,
            vec![
                "17 00 00 00 00 00 00 00 01 02 00 01",
                "17 00 00 00 7E 00 00 00 01 02 00 01",
                "17 FF FF 00 02 00 00 00 01 03 00 01",
            ],
        ),
        (
            3,
            vec![
                "08 00 01 12 34",
                "08 00 04 00 01",
                "08 00 0A 00 01",
                "08 00 0B 00 01",
                "08 00 14 01 00",
                "2B 0E 00 00",
                "2B 0E 05 00",
            ],
        ),
        (
            2,
            vec![
                "01 07 CF 00 02",
                "02 FF FF 00 02",
                "03 00 C7 00 02",
                "04 FF FF 00 02",
                "05 07 D0 FF 00",
                "06 00 C8 00 01",
            ],
        ),
        (
            2,
            vec![
                "0F 07 CF 00 02 01 03",
                "10 00 C7 00 02 04 00 01 00 01",
                "10 FF FF 00 02 04 00 01 00 01",
                "16 00 C8 00 00 FF FF",
            ],
        ),
        (
            2,
            vec![
                "17 00 C7 00 02 00 00 00 01 02 00 01",
                "17 00 00 00 01 00 C8 00 01 02 00 01",
                "17 FF FF 00 02 00 00 00 01 02 00 01",
            ],
        ),
        (
            1,
            vec![
                "00",
                "07",
                "0C",
                "18 00 00",
                "08 00 03 0A 00",
                "08 00 05 00 00",
                "08 00 13 00 00",
                "08 00 15 00",
                "08 01 00 00 00",
            ],
        ),
    ];
    let mut server = server();
    let before = server.bank().clone();
    for (code, pdu) in refusals.iter().flat_map(|(code, pdus)| pdus.iter().map(move |pdu| (*code, pdu))) {
        let request = frame(&format!("01 {pdu}"));
        assert_eq!(serve(&mut server, &request), exception(1, request[1], code), "{pdu}");
    }
    assert!(*server.bank() == before && !server.is_listen_only());
}

#[test]
fn every_wrong_length_is_exception_03() {
    let good = [
        "01 00 00 00 01",
        "02 00 00 00 01",
        "03 00 00 00 01",
        "04 00 00 00 01",
        "05 00 00 FF 00",
        "06 00 00 00 01",
        "08 00 04 00 00",
        "0B",
        "0F 00 00 00 01 01 01",
        "10 00 00 00 01 02 00 01",
        "11",
        "16 00 00 00 00 00 01",
        "17 00 00 00 01 00 00 00 01 02 00 01",
        "2B 0E 01 00",
    ];
    let mut server = server();
    let before = server.bank().clone();
    for pdu in good {
        let padded = hex(&format!("01 {pdu} 00 00"));
        for len in (2..=padded.len()).filter(|&len| len != padded.len() - 2) {
            assert_eq!(
                serve(&mut server, &sealed(&padded[..len])),
                exception(1, padded[1], 3),
                "{pdu} as {len} bytes"
            );
        }
    }
    check(&mut server, "01 08 00 00 01", "01 88 03");
    assert!(*server.bank() == before);
}

#[test]
fn the_last_address_can_be_reached() {
    let mut server = Server::new(ArrayBank::<0>::new().join(0xFFFE, ArrayBank::<2>::new()), Address::DEFAULT);
    check(&mut server, "01 10 FF FE 00 02 04 00 01 00 02", "01 10 FF FE 00 02");
    check(&mut server, "01 03 FF FF 00 01", "01 03 02 00 02");
}

#[test]
fn a_function_that_the_bank_lacks_is_exception_01_however_malformed() {
    let mut server = Server::new(ArrayBank::<0>::new(), Address::DEFAULT);
    for function in 0..128 {
        assert_eq!(serve(&mut server, &sealed(&[1, function])), exception(1, function, 1));
    }
}

#[test]
fn only_writes_may_be_broadcast() {
    let mut server = server();
    for write in [
        "05 00 00 FF 00",
        "06 00 00 00 01",
        "0F 00 01 00 01 01 01",
        "10 00 01 00 01 02 00 02",
        "16 00 02 00 00 00 03",
    ] {
        check(&mut server, &format!("00 {write}"), "");
    }
    for other in [
        "01 00 00 00 01",
        "02 00 00 00 01",
        "03 00 00 00 01",
        "04 00 00 00 01",
        "08 00 04 00 00",
        "0B",
        "11",
        "2B 0E 01 00",
        "17 00 00 00 01 00 03 00 01 02 00 09",
    ] {
        check(&mut server, &format!("00 {other}"), "");
    }
    assert_eq!(
        (&server.bank().base.holding[..4], &server.bank().base.coils[..2]),
        (&[1, 2, 3, 0][..], &[true; 2][..])
    );
    let counters = server.counters();
    assert_eq!((counters.events, counters.exceptions, counters.unanswered), (5, 9, 14));
}

#[test]
fn diagnostic_counters_are_read_and_cleared() {
    for clear in ["01 08 00 0A 00 00", "01 08 00 01 00 00", "01 08 00 01 FF 00"] {
        let mut server = server();
        let traffic = [
            (read(2, 0, 1), 7),
            (hex("01 03 00 00"), 3),
            (hex("01 03"), 1),
            (frame("01 65"), 2),
            (frame("01 07"), 3),
            (write(0, 0, &[1]), 6),
        ];
        for (request, times) in traffic {
            (0..times).for_each(|_| drop(serve(&mut server, &request)));
        }
        // Each of these requests counts itself.
        for (sub_function, count) in [
            (0x0B, 19),
            (0x0C, 4),
            (0x0D, 5),
            (0x0E, 15),
            (0x0F, 6),
            (0x10, 0),
            (0x11, 2),
            (0x12, 0),
            (0x02, 0),
        ] {
            assert_eq!(
                serve(&mut server, &words(1, 8, &[sub_function, 0])),
                words(1, 8, &[sub_function, count])
            );
        }
        check(&mut server, "01 0B", "01 0B 00 00 00 0F");
        check(&mut server, clear, clear);
        assert_eq!(*server.counters(), Default::default());
    }
}

#[test]
fn listen_only_ends_with_a_restart_and_nothing_else() {
    let mut server = server();
    for request in [
        "01 08 00 04 00 00",
        "01 06 00 00 00 01",
        "00 06 00 00 00 01",
        "01 07",
        "01 08 00 0A 00 00",
        "01 08 00 01 12 34",
        "00 08 00 01 00 00",
        "01 06 00 01 00 00",
    ] {
        check(&mut server, request, "");
        assert!(server.is_listen_only());
    }
    check(&mut server, "01 08 00 01 00 00", "");
    assert_eq!(*server.counters(), Default::default());
    check(&mut server, "01 03 00 00 00 01", "01 03 02 00 00");
}

#[test]
fn a_custom_function_builds_its_reply_in_place() {
    let mut server = server();
    check(&mut server, "01 64 00", "01 64");
    check(&mut server, "01 64 FC", &format!("01 64 {}", "07 ".repeat(252)));
    check(&mut server, "01 64 FD", "01 E4 04");
    check(&mut server, "01 65", "01 E5 06");
    check(&mut server, "00 64 03", "");
}

#[test]
fn a_length_beyond_the_buffer_is_no_frame() {
    let mut buffer: [u8; 256] = sealed(&[&[1, 0x41], &[0; 252][..]].concat()).try_into().unwrap();
    let mut server = server();
    assert_eq!(server.serve(&mut buffer, 257), None);
    assert_eq!(server.serve(&mut buffer, 256), Some(&exception(1, 0x41, 1)[..]));
}
