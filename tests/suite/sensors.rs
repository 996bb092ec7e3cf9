//! The drivers: first against transcripts written from the datasheets, then against simulated chips.

use std::pin::pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};

use embedded_hal::i2c::{ErrorKind, NoAcknowledgeSource};
use embedded_hal_mock::eh1::i2c::{Mock, Transaction};
use hygrobus::measurement::Measurement;
use hygrobus::sensor::{Error, Hih6131, HumiditySensor, Sht1x, Sht3x, Sht4x, Sht21};
use hygrobus::sim::{Condition, Faults, I2cChip, Model, NoDelay, World, sht1x_pins};
use hygrobus::{Duration, Instant, asynch, nb};

use crate::frames::hex;
use crate::rig::air;

const NACK: ErrorKind = ErrorKind::NoAcknowledge(NoAcknowledgeSource::Unknown);

/// Time that passes only when a driver asks for it. It starts just before the clock wraps.
#[derive(Clone)]
struct Clock {
    now: Instant,
    world: Rc<World>,
}

impl Clock {
    fn new() -> Self {
        let clock = Self {
            now: Instant::from_micros(u32::MAX - 50_000),
            world: Rc::new(World::new(air(2500, 5000))),
        };
        clock.world.set_time(clock.now);
        clock
    }

    fn advance(&mut self, time: Duration) {
        self.now = self.now + time;
        self.world.set_time(self.now);
    }

    fn measure(&mut self, sensor: &mut (impl HumiditySensor + ?Sized)) -> Result<Measurement, Error> {
        for _ in 0..1000 {
            match sensor.measure(self.now) {
                Err(nb::Error::WouldBlock) => self.advance(sensor.poll_delay(self.now)),
                result => return nb::block!(result),
            }
        }
        panic!("the driver never finishes");
    }

    fn measure_async(&mut self, sensor: &mut impl asynch::HumiditySensor) -> Result<Measurement, Error> {
        let Poll::Ready(result) = pin!(sensor.measure(self)).poll(&mut Context::from_waker(Waker::noop()))
        else {
            panic!()
        };
        result
    }
}

impl embedded_hal_async::delay::DelayNs for Clock {
    async fn delay_ns(&mut self, nanos: u32) {
        self.advance(Duration::from_micros(nanos / 1000));
    }
}

/// `W bytes` and `R bytes`, parted by commas. A `!` behind one makes it a NACK, a `?` a refusal.
fn transcript(address: u8, text: &str) -> Mock {
    let step = |step: &str| {
        let bytes = hex(step[1..].trim_end_matches(['!', '?']));
        let transaction = if step.starts_with('W') {
            Transaction::write(address, bytes)
        } else {
            Transaction::read(address, bytes)
        };
        match step.chars().last() {
            Some('!') => transaction.with_error(NACK),
            Some('?') => transaction.with_error(ErrorKind::Other),
            _ => transaction,
        }
    };
    Mock::new(&text.split(',').map(str::trim).map(step).collect::<Vec<_>>())
}

/// Plays a transcript to the blocking driver and to the async one.
#[track_caller]
fn play<S: HumiditySensor + asynch::HumiditySensor>(
    new: fn(Mock) -> S,
    address: u8,
    text: &str,
    expected: &[Result<(i32, i32), Error>],
) {
    for measure in [Clock::measure, Clock::measure_async] as [fn(&mut Clock, &mut S) -> _; 2] {
        let mut mock = transcript(address, text);
        let (mut sensor, mut clock) = (new(mock.clone()), Clock::new());
        for expected in expected {
            assert_eq!(measure(&mut clock, &mut sensor), expected.map(|(t, rh)| air(t, rh)));
        }
        mock.done();
    }
}

/// 0x6838 is 24.69 °C. 0x6352 is the datasheet's 42.49 %RH, with its true CRC.
const SHT21: &str = "W F3, R 68 38 1E, W F5, R 63 52 64";

#[test]
fn sht21_resets_once_and_converts_as_published() {
    play(Sht21::new, 0x40, &format!("W FE, {SHT21}, {SHT21}"), &[Ok((2469, 4249)); 2]);
    play(Sht21::new, 0x40, "W FE, W F3, R FF FC 7E, W F5, R FF FE 1C", &[Ok((12_886, 10_000))]);
    play(Sht21::new, 0x40, "W FE, W F3, R 00 04 C4, W F5, R 00 02 62", &[Ok((-4684, 0))]);
}

#[test]
fn sht21_rejects_bad_data_and_resets_afterwards() {
    for (temperature, humidity, error) in [
        ("68 38 1E", "63 52 63", Error::Crc), // the CRC as the datasheet misprints it
        ("68 39 1E", "63 52 64", Error::Crc),
        ("FF FF FF", "FF FF FF", Error::Crc),
        ("68 3A 7C", "63 52 64", Error::Invalid), // marked as a humidity
        ("68 38 1E", "4E 85 6B", Error::Invalid), // marked as a temperature
        ("00 00 00", "63 52 64", Error::Invalid),
        ("00 00 00", "00 00 00", Error::Invalid),
    ] {
        play(
            Sht21::new,
            0x40,
            &format!("W FE, W F3, R {temperature}, W F5, R {humidity}, W FE, {SHT21}"),
            &[Err(error), Ok((2469, 4249))],
        );
    }
}

#[test]
fn sht21_tells_busy_from_absent() {
    let busy = |times| "R 00 00 00!, ".repeat(times);
    play(
        Sht21::new,
        0x40,
        &format!("W FE, W F3, {}R 68 38 1E, W F5, {}R 63 52 64", busy(10), busy(10)),
        &[Ok((2469, 4249))],
    );
    play(
        Sht21::new,
        0x40,
        &format!("W FE, W F3, {}W FE!", busy(11)),
        &[Err(Error::Timeout), Err(Error::Absent)],
    );
    play(
        Sht21::new,
        0x40,
        "W FE, W F3!, W FE?, W FE, W F3, R 00 00 00?",
        &[Err(Error::Absent), Err(Error::Bus), Err(Error::Bus)],
    );
}

#[test]
fn hih6131_converts_and_clamps() {
    play(
        Hih6131::new,
        0x27,
        "W, R 1F FF 7F FC, W, R 3F FF FF FF, W, R 00 00 7F FC",
        &[Ok((4250, 5000)), Ok((12_501, 10_000)), Ok((4250, 0))],
    );
}

#[test]
fn hih6131_never_serves_stale_data() {
    play(Hih6131::new, 0x27, "W, R 7F FF 00 00, R 1F FF 7F FC", &[Ok((4250, 5000))]);
    play(Hih6131::new, 0x27, &format!("W{}", ", R 5F FF 7F FC".repeat(11)), &[Err(Error::Timeout)]);
    for data in ["9F FF 7F FC", "FF FF FF FF", "00 00 00 00"] {
        play(Hih6131::new, 0x27, &format!("W, R {data}"), &[Err(Error::Invalid)]);
    }
}

#[test]
fn hih6131_writes_a_zero_where_an_empty_write_is_refused() {
    play(Hih6131::new, 0x27, "W?, W 00, R 1F FF 7F FC, W 00, R 1F FF 7F FC", &[Ok((4250, 5000)); 2]);
    play(
        Hih6131::new,
        0x27,
        "W!, W?, W 00!, W?, W 00?",
        &[Err(Error::Absent), Err(Error::Absent), Err(Error::Bus)],
    );
}

#[test]
fn sht3x_and_sht4x_share_a_frame_but_not_a_formula() {
    let data = [
        "66 66 93 BE EF 92",
        "00 00 81 FF FF AC",
        "80 00 A2 00 00 81",
        "66 66 93 80 00 A3",
        "00 00 00 00 00 00",
    ];
    let script = |reset, measure| {
        format!(
            "W {reset}, {}, W {reset}, W {measure}, R {}",
            data[..4].iter().map(|data| format!("W {measure}, R {data}")).collect::<Vec<_>>().join(", "),
            data[4]
        )
    };
    let results = |humidity| {
        [Ok((2500, humidity)), Ok((-4500, 10_000)), Ok((4250, 0)), Err(Error::Crc), Err(Error::Crc)]
    };
    play(Sht3x::new, 0x44, &script("30 A2", "24 00"), &results(7458));
    play(|i2c| Sht4x::new(i2c).with_address(0x46), 0x46, &script("94", "FD"), &results(8723));
}

fn sht1x(world: &Rc<World>) -> impl HumiditySensor + use<> {
    let (clock, data) = sht1x_pins(world.clone());
    Sht1x::new(clock, data, NoDelay, 3300)
}

/// Runs `test` for each driver on its chip.
fn each_chip(test: impl Fn(&mut dyn HumiditySensor, Clock)) {
    type New = fn(&Rc<World>) -> Box<dyn HumiditySensor>;
    let drivers: [New; 5] = [
        |world| Box::new(Sht21::new(I2cChip::new(Model::Sht21, world.clone()))),
        |world| Box::new(Sht3x::new(I2cChip::new(Model::Sht3x, world.clone()))),
        |world| Box::new(Sht4x::new(I2cChip::new(Model::Sht4x, world.clone()))),
        |world| Box::new(Hih6131::new(I2cChip::new(Model::Hih6131, world.clone()))),
        |world| Box::new(sht1x(world)),
    ];
    for (number, new) in drivers.into_iter().enumerate() {
        println!("driver {number}");
        let clock = Clock::new();
        test(&mut *new(&clock.world), clock);
    }
}

#[track_caller]
fn assert_near(actual: Result<Measurement, Error>, expected: Measurement) {
    let actual = actual.unwrap();
    let temperature = actual.temperature.hundredths().abs_diff(expected.temperature.hundredths());
    assert!(
        temperature <= 1 && actual.humidity.hundredths().abs_diff(expected.humidity.hundredths()) <= 3,
        "{actual} for {expected}"
    );
}

#[test]
fn every_driver_reads_its_chip_across_the_range_within_a_tenth_of_its_period() {
    each_chip(|sensor, mut clock| {
        clock.measure(sensor).unwrap();
        for (temperature, humidity) in [(-3900, 100), (-1000, 8000), (0, 0), (2550, 7850), (12_000, 10_000)] {
            clock.world.set_air(air(temperature, humidity));
            let start = clock.now;
            assert_near(clock.measure(sensor), air(temperature, humidity));
            // The SHT21 is allowed its worst case, which is a little more.
            assert!(clock.now.since(start).as_micros() * 8 <= sensor.min_period().as_micros());
        }
    });
}

#[test]
fn every_driver_names_each_fault_and_recovers_from_it_at_any_step() {
    each_chip(|sensor, mut clock| {
        for condition in [Condition::Unplugged, Condition::Corrupt, Condition::StuckLow, Condition::Hung] {
            for steps in 0..40 {
                for _ in 0..steps {
                    let _ = sensor.measure(clock.now);
                    clock.advance(sensor.poll_delay(clock.now));
                }
                clock.world.set_condition(condition);
                // The sample that was under way may still come through, but never wrong.
                if let result @ Ok(_) = clock.measure(sensor) {
                    assert_near(result, air(2500, 5000));
                }
                clock.advance(Duration::from_secs(1));
                let error = clock.measure(sensor).unwrap_err();
                match condition {
                    Condition::Unplugged => assert_eq!(error, Error::Absent),
                    Condition::Hung => assert_eq!(error, Error::Timeout),
                    _ => assert!(matches!(error, Error::Crc | Error::Invalid), "{error:?}"),
                }
                clock.world.set_condition(Condition::Ok);
                assert_near(clock.measure(sensor), air(2500, 5000));
            }
        }
    });
}

#[test]
fn a_driver_that_is_polled_all_the_time_leaves_the_bus_alone_while_it_waits() {
    let (faults, mut clock) = (Faults::new(), Clock::new());
    let mut sensor = Sht21::new(faults.wrap(I2cChip::new(Model::Sht21, clock.world.clone())));
    while sensor.measure(clock.now) == Err(nb::Error::WouldBlock) {
        clock.advance(Duration::from_micros(50));
    }
    assert_eq!(faults.calls(), 5);
}

#[test]
fn sht1x_reports_an_error_at_any_pin_call_and_recovers() {
    for failing in 0.. {
        let (faults, mut clock) = (Faults::new(), Clock::new());
        let (sck, data) = sht1x_pins(clock.world.clone());
        let mut sensor = Sht1x::new(faults.wrap(sck), faults.wrap(data), NoDelay, 3300);
        faults.fail(failing..failing + 1);
        let first = clock.measure(&mut sensor);
        if faults.calls() <= failing {
            return assert!(first.is_ok() && failing > 300);
        }
        assert_eq!(first, Err(Error::Bus), "call {failing}");
        // The link reset may complete a command that was cut off, which costs one more sample.
        assert_near(clock.measure(&mut sensor).or_else(|_| clock.measure(&mut sensor)), air(2500, 5000));
    }
}

#[test]
fn sht1x_follows_its_supply() {
    let mut clock = Clock::new();
    let (sck, data) = sht1x_pins(clock.world.clone());
    // The chip has 3.3 V, whose offset is 0.44 °C from that at 5 V.
    assert_eq!(
        clock.measure(&mut Sht1x::new(sck, data, NoDelay, 5000)).unwrap().temperature.hundredths(),
        2456
    );
}

#[test]
fn a_polled_driver_can_be_awaited() {
    let mut clock = Clock::new();
    let mut sensor = asynch::Blocking::new(sht1x(&clock.world));
    assert_near(clock.measure_async(&mut sensor), air(2500, 5000));
    clock.world.set_condition(Condition::Hung);
    assert_eq!(clock.measure_async(&mut sensor), Err(Error::Timeout));
    assert_eq!(asynch::HumiditySensor::min_period(&sensor), Duration::from_secs(4));
}
