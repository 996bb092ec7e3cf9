//! Any request with a good CRC: the reply is well-formed, and a refused request changes nothing.

#![no_main]

use hygrobus::bank::ArrayBank;
use hygrobus::profile::Hcrh;
use hygrobus::server::Server;
use hygrobus::{Address, RegisterBank};

const CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);

libfuzzer_sys::fuzz_target!(|requests: Vec<(bool, u8, Vec<u8>)>| {
    let bank = Hcrh::sht21().extended().join(13, ArrayBank::<130, 130, 2100, 2100>::new());
    let mut server = Server::new(bank, Address::DEFAULT);
    for (is_for_us, function, data) in requests {
        let body = [&[is_for_us.into(), function], &data[..data.len().min(252)]].concat();
        let mut buffer = [0; 256];
        buffer[..body.len() + 2].copy_from_slice(&[&body[..], &CRC.checksum(&body).to_le_bytes()].concat());

        let (before, exceptions, was_listening) =
            (server.bank().extra.clone(), server.counters().exceptions, server.is_listen_only());
        let reply = server.serve(&mut buffer, body.len() + 2);
        let is_due = is_for_us && function < 0x80 && !was_listening && !server.is_listen_only();
        assert_eq!(reply.is_some(), is_due);
        let is_refused = server.counters().exceptions > exceptions;
        if let Some(reply) = reply {
            assert_eq!(
                (CRC.checksum(reply), reply[0], reply[1]),
                (0, 1, function | u8::from(is_refused) << 7)
            );
            assert!(!is_refused || matches!(reply, [_, _, 1..=4, _, _]));
        }
        assert!(server.bank().extra == before || !(is_refused || was_listening));
    }
});
