//! Properties that hold for any input, against oracles and plain models.

use hygrobus::Exception::IllegalAddress;
use hygrobus::crc::{self as ours, Crc16};
use hygrobus::frame::{self, Frame};
use hygrobus::profile::Hcrh;
use hygrobus::sim::Master;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::frames::*;
use crate::functions::full;
use crate::raw::Raw;
use crate::requests::command;
use crate::scratch::SCRATCH;
use crate::setup::*;

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(0x4B37),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

const WORDS: usize = 12;
const BITS: usize = 20;

/// The data functions, straight from the standard's flow charts.
#[derive(Debug, Default, PartialEq)]
struct Tables {
    holding: [u16; WORDS],
    coils: [bool; BITS],
}

impl Tables {
    fn answer(&mut self, function: u8, data: &[u8]) -> Result<Vec<u8>, u8> {
        let word = |at: usize| {
            data.get(at..at + 2).map(|pair| usize::from(pair[0]) * 256 + usize::from(pair[1])).ok_or(3)
        };
        let require = |holds: bool, code: u8| if holds { Ok(()) } else { Err(code) };
        let counted = |bytes: Vec<u8>| [vec![bytes.len() as u8], bytes].concat();
        let (start, count) = (word(0)?, word(2)?);
        match function {
            1 => {
                require(data.len() == 4 && (1..=2000).contains(&count), 3)?;
                let bits = self.coils.get(start..start + count).ok_or(2)?;
                return Ok(counted(
                    bits.chunks(8)
                        .map(|byte| byte.iter().rev().fold(0, |sum, &bit| 2 * sum + u8::from(bit)))
                        .collect(),
                ));
            }
            3 => {
                require(data.len() == 4 && (1..=125).contains(&count), 3)?;
                return Ok(counted(bytes(self.holding.get(start..start + count).ok_or(2)?)));
            }
            5 => {
                require(data.len() == 4 && (count == 0 || count == 0xFF00), 3)?;
                *self.coils.get_mut(start).ok_or(2)? = count != 0;
            }
            6 => {
                require(data.len() == 4, 3)?;
                *self.holding.get_mut(start).ok_or(2)? = count as u16;
            }
            15 => {
                require(
                    (1..=1968).contains(&count)
                        && data.len() == 5 + count.div_ceil(8)
                        && usize::from(data[4]) == data.len() - 5,
                    3,
                )?;
                require(start + count <= BITS, 2)?;
                (0..count).for_each(|i| self.coils[start + i] = data[5 + i / 8] & 1 << (i % 8) != 0);
            }
            16 => {
                require(
                    (1..=123).contains(&count)
                        && data.len() == 5 + 2 * count
                        && usize::from(data[4]) == 2 * count,
                    3,
                )?;
                require(start + count <= WORDS, 2)?;
                (0..count).for_each(|i| self.holding[start + i] = word(5 + 2 * i).unwrap() as u16);
            }
            22 => {
                require(data.len() == 6, 3)?;
                let register = self.holding.get_mut(start).ok_or(2)?;
                *register = (usize::from(*register) & count | word(4)? & !count) as u16;
                return Ok(data.to_vec());
            }
            _ => {
                require((1..=125).contains(&count), 3)?;
                let mut after = Tables { ..*self };
                after.answer(16, &data[4..])?;
                let reply = after.answer(3, &data[..4])?;
                *self = after;
                return Ok(reply);
            }
        }
        Ok(data[..4].to_vec())
    }
}

/// A request for a data function, mostly well-formed and in range, and now and then not.
fn data_request() -> impl Strategy<Value = (u8, Vec<u8>)> {
    let number = || prop_oneof![8 => 0_u16..10, 1 => 10_u16..30, 1 => prop::sample::select(&[125, 126, 2000, 2001, 0xFF00, 0xFFFF][..])];
    let function = prop::sample::select(&[1_u8, 3, 5, 6, 15, 16, 22, 23][..]);
    let damage = prop::option::weighted(0.2, (any::<prop::sample::Index>(), prop::option::of(any::<u8>())));
    (function, [number(), number(), number(), number()], vec(any::<u8>(), 60), damage).prop_map(
        |(function, [a, b, c, d], filler, damage)| {
            let payload = |len: u16| [&[len.min(60) as u8], &filler[..len.min(60).into()]].concat();
            let mut data = match function {
                15 => [bytes(&[a, b]), payload(b.div_ceil(8))].concat(),
                16 => [bytes(&[a, b]), payload(b.saturating_mul(2))].concat(),
                22 => [bytes(&[a]), filler[..4].to_vec()].concat(),
                23 => [bytes(&[a, b, c, d]), payload(d.saturating_mul(2))].concat(),
                _ => bytes(&[a, b]),
            };
            match damage {
                Some((at, Some(byte))) => data.insert(at.index(data.len() + 1), byte),
                Some((at, None)) => data.truncate(at.index(data.len())),
                None => {}
            }
            (function, data)
        },
    )
}

/// A write to or near the HCRH command registers, mostly of values that mean something.
fn command_write() -> impl Strategy<Value = (u16, Vec<u16>)> {
    let select = |values: &'static [u16]| prop::sample::select(values);
    let registers = [
        select(&[0]),
        select(&[1234, 1234, 1234, 0, 1235]),
        select(&[0, 1, 1, 2, 3, 4, 5, 6, 0xEEEE]),
        select(&[0, 1, 2, 3, 96, 192, 247, 248, 384, 1152]),
        select(&[0]),
    ];
    (
        registers,
        prop::sample::select(
            &[(1, 4), (1, 4), (1, 4), (1, 2), (2, 3), (3, 4), (2, 4), (1, 3), (0, 4), (1, 5)][..],
        ),
    )
        .prop_map(|(registers, (from, to))| (from as u16 + 2, registers[from..to].to_vec()))
}

/// Frames for us, for all and for others; whole, cut short or damaged; and plain noise.
fn traffic() -> impl Strategy<Value = Vec<u8>> {
    let request = (prop::sample::select(&[0_u8, 1, 1, 2][..]), data_request());
    let whole =
        request.prop_map(|(unit, (function, data))| sealed(&[&[unit, function], &data[..]].concat())).boxed();
    prop_oneof![
        2 => whole.clone(),
        3 => (whole, any::<prop::sample::Index>()).prop_map(|(frame, len)| frame[..len.index(frame.len())].to_vec()),
        2 => vec(prop::sample::select(&[0_u8, 1, 3, 8, 16, 0x42, 0xF6, 0xFF][..]), 1..8),
        1 => vec(any::<u8>(), 1..300),
    ]
}

proptest! {
    #![proptest_config(config(500))]

    #[test]
    fn every_crc_method_agrees_with_the_crc_crate(bytes in vec(any::<u8>(), 0..600), split in any::<prop::sample::Index>()) {
        let (head, tail) = bytes.split_at(split.index(bytes.len() + 1));
        let mut pieces = Crc16::default();
        pieces.update(head);
        pieces.update(tail);
        let results = [ours::bitwise(&bytes), ours::table(&bytes), ours::table_free(&bytes), ours::checksum(&bytes), pieces.value()];
        prop_assert_eq!(results, [ORACLE.checksum(&bytes); 5]);
    }

    #[test]
    fn encode_and_parse_round_trip(address: u8, function: u8, data in vec(any::<u8>(), 0..260), bit in any::<prop::sample::Index>()) {
        let mut expected = sealed(&[&[address, function], &data[..]].concat());
        let mut buffer = [0; 300];
        let encoded = frame::encode(&mut buffer, address, function, &data);
        if data.len() > 252 {
            prop_assert_eq!((encoded, Frame::parse(&expected)), (Err(frame::Error::TooLong), Err(frame::Error::TooLong)));
            return Ok(());
        }
        prop_assert_eq!(encoded, Ok(&expected[..]));
        let parsed = Frame::parse(&expected).unwrap();
        prop_assert_eq!((parsed.address(), parsed.function(), parsed.data(), parsed.as_bytes()), (address, function, &data[..], &expected[..]));
        prop_assert_eq!(frame::encode(&mut buffer[..expected.len() - 1], address, function, &data), Err(frame::Error::TooLong));
        let bit = bit.index(8 * expected.len());
        expected[bit / 8] ^= 1 << (bit % 8);
        prop_assert_eq!(Frame::parse(&expected), Err(frame::Error::Crc));
    }

    #[test]
    fn the_server_agrees_with_a_plain_model(requests in vec(data_request(), 1..20)) {
        let (mut server, mut model) = (full::<WORDS, BITS>(), Tables::default());
        for (function, data) in requests {
            let expected = match model.answer(function, &data) {
                Ok(reply) => sealed(&[&[1, function], &reply[..]].concat()),
                Err(code) => exception(1, function, code),
            };
            prop_assert_eq!(serve(&mut server, &sealed(&[&[1, function], &data[..]].concat())), expected);
            prop_assert_eq!(&Tables { holding: server.bank().base.holding, coils: server.bank().base.coils }, &model);
        }
    }
}

proptest! {
    #![proptest_config(config(150))]

    #[test]
    fn the_command_registers_agree_with_a_plain_model(way in prop::sample::select(ALL), writes in vec(command_write(), 1..12)) {
        let (mut bench, probe) = Setup::new(way).profile(Hcrh::sht21()).start();
        let (mut registers, mut address, mut baud, mut parity, mut stop_bits) = ([0_u16; 3], 1, 9600, 'E', 1);
        for (start, values) in writes {
            let (unit, count) = (address as u8, values.len() as u16);
            let mut expected = Err(IllegalAddress);
            if start >= 3 && start + count <= 6 {
                expected = Ok(());
                registers[usize::from(start) - 3..][..values.len()].copy_from_slice(&values);
            }
            if std::mem::take(&mut registers[0]) == 1234 {
                match (std::mem::take(&mut registers[1]), registers[2]) {
                    (0, _) => {}
                    (1, value @ 1..=247) => address = value,
                    (2, value @ (96 | 192 | 384 | 576 | 1152)) => baud = 100 * u32::from(value),
                    (3, value @ 0..=2) => parity = ['N', 'E', 'O'][usize::from(value)],
                    (4, value @ 1..=2) => stop_bits = value,
                    (5, 1) => registers = [0; 3],
                    _ => registers[1] = 0xEEEE,
                }
            }
            bench.unit = unit;
            prop_assert_eq!(bench.write_registers(start, &values), expected);
            prop_assert_eq!(probe.settings(), format!("address {address}, {baud} 8{parity}{stop_bits}"));
            bench.set_master(probe.seen.settings.get().line);
            bench.unit = address as u8;
            prop_assert_eq!(bench.read_holding(3, 3), Ok(registers.to_vec()));
        }
    }

    #[test]
    fn no_setting_changes_without_the_password(
        writes in vec((0_u8..2, command_write(), any::<u16>(), any::<bool>()), 1..12),
        noise in vec(traffic(), 0..6),
    ) {
        let (mut bench, probe) = Setup::new(Way::PolledNb).start();
        for (unit, (start, values), guess, is_single) in writes {
            let values: Vec<_> = values.into_iter().map(|value| if value == 1234 { guess | 1 } else { value }).collect();
            bench.exchange(&if is_single { words(unit, 6, &[start, values[0]]) } else { write(unit, start, &values) });
        }
        noise.iter().for_each(|bytes| drop(bench.exchange(bytes)));
        prop_assert_eq!((probe.settings(), probe.seen.resets.get()), ("address 1, 9600 8E1".into(), 0));
        prop_assert_eq!(probe.flash.erase_counts(), [0, 0]);
    }

    #[test]
    fn chunking_does_not_change_the_result(
        way in prop::sample::select(TOLERANT),
        earlier in vec((prop::sample::select(&[0_u8, 2, 3][..]), vec(1_u16..999, 1..40)), 0..5),
        last in vec(1_u16..999, 1..40),
        chunks in vec((1_usize..40, 0_u64..45_000), 1..20),
    ) {
        let (mut bench, probe) = Setup::new(way).start();
        let frames = earlier.iter().map(|(unit, values)| if *unit == 3 { read_reply(3, values) } else { write(*unit, SCRATCH, values) });
        let mut stream = &frames.chain([write(1, SCRATCH, &last)]).collect::<Vec<_>>().concat()[..];
        for &(len, pause) in chunks.iter().cycle() {
            let Some(chunk) = stream.split_off(..len.min(stream.len())).filter(|chunk| !chunk.is_empty()) else { break };
            bench.send_and_pause(chunk, us(pause));
        }
        prop_assert_eq!(bench.replies(), write_reply(1, SCRATCH, last.len() as u16));
        let applied = earlier.into_iter().filter(|(unit, _)| *unit == 0).map(|(_, values)| values);
        prop_assert_eq!(probe.scratch.writes(), applied.chain([last]).collect::<Vec<_>>());
        prop_assert_eq!(probe.counters().bad_frames, 0);
    }
}

proptest! {
    #![proptest_config(config(1000))]

    #[test]
    fn after_any_bytes_one_silence_and_a_clean_request_get_the_right_reply(
        way in prop::sample::select(ALL),
        bursts in vec((traffic(), prop_oneof![0_u64..6000, 0_u64..70_000]), 1..8),
        noise in prop::sample::select(&[0_u64, 0, 10][..]),
        silence in 4011_u64..20_000,
    ) {
        // Requests for us lose their last byte, so that no reply is under way when the test asks.
        let (mut bench, _) = Setup::new(way).with(|setup| setup.hardware.rx_fifo = 4096).start();
        command(&mut bench, 1, 1, 7);
        bench.bus.set_noise(noise, silence);
        for (mut bytes, pause) in bursts {
            bytes.iter_mut().take(1).filter(|address| **address == 1).for_each(|address| *address = 7);
            let is_request = Frame::parse(&bytes).is_ok_and(|frame| frame.address() == 7);
            bench.send_and_pause(&bytes[..bytes.len() - usize::from(is_request)], us(pause));
        }
        bench.bus.set_noise(0, 0);
        bench.wait(bench.character());
        bench.wait(us(silence));
        prop_assume!(bench.bus.take_transmissions().is_empty() && !bench.parts.tap.is_driving());
        bench.unit = 7;
        prop_assert_eq!(bench.read_holding(12, 1), Ok(vec![1000]));
    }
}
