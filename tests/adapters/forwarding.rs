//! A wrapper passes on every call, also those that have a default.

use std::pin::pin;
use std::task::{Context, Poll, Waker};

use embedded_hal_async::delay::DelayNs;
use embedded_hal_nb::serial;
use hygrobus::asynch::{Blocking, HumiditySensor, Store};
use hygrobus::measurement::{Humidity, Measurement, Temperature};
use hygrobus::port::{Calls, Error, Halves, TxOnly};
use hygrobus::settings::{self, FlashStore};
use hygrobus::sim::Flash;
use hygrobus::{Address, Duration, Instant, Line, Settings, nb, sensor};

fn at_once<T>(work: impl Future<Output = T>) -> T {
    let Poll::Ready(outcome) = pin!(work).poll(&mut Context::from_waker(Waker::noop())) else {
        panic!("it had to wait")
    };
    outcome
}

fn settings_with(address: u8) -> Settings {
    Settings::new(Address::new(address).unwrap(), Line::DEFAULT)
}

#[test]
fn a_borrowed_blocking_store_keeps_settings_and_registers() {
    async fn check(mut store: impl Store, capacity: usize) {
        assert_eq!(store.register_capacity(), capacity);
        store.save(settings_with(5)).await.unwrap();
        assert_eq!(store.load().await, Ok(Some(settings_with(5))));
        store.save_with_registers(settings_with(6), &[1, 2, 3]).await.unwrap();
        let mut registers = [0; 4];
        assert_eq!((store.load_registers(&mut registers).await, registers), (Ok(3), [1, 2, 3, 0]));
    }
    let mut store = FlashStore::new(Flash::<4, 1024>::new(2), 0..2048).unwrap();
    let capacity = settings::Store::register_capacity(&store);
    at_once(check(&mut Blocking::new(&mut store), capacity));
}

#[test]
fn a_store_has_no_room_for_registers_unless_it_says_so() {
    struct Plain(Option<Settings>);

    impl settings::Store for Plain {
        fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
            at_once(Store::load(self))
        }

        fn save(&mut self, settings: Settings) -> Result<(), settings::Error> {
            at_once(Store::save(self, settings))
        }
    }

    impl Store for Plain {
        async fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
            Ok(self.0)
        }

        async fn save(&mut self, settings: Settings) -> Result<(), settings::Error> {
            self.0 = Some(settings);
            Ok(())
        }
    }

    async fn check(mut store: impl Store) {
        assert_eq!((store.register_capacity(), store.load_registers(&mut [0; 4]).await), (0, Ok(0)));
        assert_eq!(store.save_with_registers(settings_with(5), &[1]).await, Err(settings::Error::NoRoom));
        store.save_with_registers(settings_with(6), &[]).await.unwrap();
        assert_eq!(store.load().await, Ok(Some(settings_with(6))));
    }
    at_once(check(Plain(None)));
    at_once(check(Blocking::new(Plain(None))));
    assert!(Store::register_capacity(&()) >= settings::MAX_STORED_BYTES);
}

#[test]
fn a_borrowed_blocking_sensor_measures_and_dries() {
    const PERIOD: Duration = Duration::from_secs(7);

    /// It reads 100 %RH until it has been dried.
    struct Wet {
        has_heater: bool,
        humidity: i32,
    }

    impl sensor::HumiditySensor for Wet {
        fn measure(&mut self, _: Instant) -> nb::Result<Measurement, sensor::Error> {
            Ok(Measurement::new(Temperature::from_hundredths(2000), Humidity::from_hundredths(self.humidity)))
        }

        fn min_period(&self) -> Duration {
            PERIOD
        }

        fn has_heater(&self) -> bool {
            self.has_heater
        }

        fn start_drying(&mut self) {
            self.humidity = 4000;
        }
    }

    struct NoWait;

    impl DelayNs for NoWait {
        async fn delay_ns(&mut self, _: u32) {}
    }

    async fn check(mut sensor: impl HumiditySensor, has_heater: bool) {
        assert_eq!((sensor.min_period(), sensor.has_heater()), (PERIOD, has_heater));
        sensor.start_drying();
        assert_eq!(sensor.measure(&mut NoWait).await.unwrap().humidity, Humidity::from_hundredths(4000));
    }
    for has_heater in [false, true] {
        at_once(check(&mut Blocking::new(Wet { has_heater, humidity: 10_000 }), has_heater));
    }
}

#[test]
fn a_flush_that_fails_does_so_through_each_wrapper() {
    let calls = || Calls {
        uart: (),
        read: |_| Err(nb::Error::WouldBlock),
        write: |_, _| Ok(()),
        flush: |_| Err(Error::Other.into()),
    };
    let failed = Err(nb::Error::Other(Error::Other));
    assert_eq!(serial::Write::flush(&mut calls()), failed);
    assert!(serial::Write::flush(&mut Halves { rx: calls(), tx: TxOnly(calls()) }).is_err());

    struct Stuck;

    impl embedded_io::ErrorType for Stuck {
        type Error = embedded_io::ErrorKind;
    }

    impl embedded_io::Write for Stuck {
        fn write(&mut self, bytes: &[u8]) -> Result<usize, Self::Error> {
            Ok(bytes.len())
        }

        fn flush(&mut self) -> Result<(), Self::Error> {
            Err(embedded_io::ErrorKind::TimedOut)
        }
    }

    assert!(embedded_io::Write::flush(&mut Halves { rx: TxOnly(Stuck), tx: TxOnly(Stuck) }).is_err());
    assert_eq!(embedded_io::ReadReady::read_ready(&mut TxOnly(Stuck)), Ok(false));
}
