//! A store may stop the CPU, so an async `Device` does not call it during a transfer of its sensor.

use std::cell::Cell;
use std::future::pending;
use std::rc::Rc;
use std::time::Duration;

use embedded_hal_async::delay::DelayNs;
use hygrobus::asynch::{Device, HumiditySensor, Store, Uart};
use hygrobus::measurement::Measurement;
use hygrobus::sim::bus::Tap;
use hygrobus::sim::{Bench, Master};
use hygrobus::{Instant, Line, Settings, sensor, settings};

use crate::frames::{ms, us};

/// How many milliseconds the sensor takes, and for what.
#[derive(Clone, Copy)]
enum Work {
    Transfer(u32),
    Conversion(u32),
}

/// A sensor or a store, which notes when it was last called.
struct Probe {
    tap: Tap,
    work: Work,
    called_at: Rc<Cell<Option<Instant>>>,
}

impl HumiditySensor for Probe {
    async fn measure(&mut self, delay: &mut impl DelayNs) -> Result<Measurement, sensor::Error> {
        self.called_at.set(Some(self.tap.now()));
        match self.work {
            Work::Transfer(millis) => self.tap.delay_ms(millis).await,
            Work::Conversion(millis) => delay.delay_ms(millis).await,
        }
        Ok(Measurement::default())
    }
}

impl Store for Probe {
    async fn load(&mut self) -> Result<Option<Settings>, settings::Error> {
        Ok(None)
    }

    async fn save(&mut self, _: Settings) -> Result<(), settings::Error> {
        self.called_at.set(Some(self.tap.now()));
        Ok(())
    }
}

/// Sends a new address just as a sample starts. Gives the time from that start to the save.
/// If the firmware `wakes_often`, it wakes the device each millisecond.
fn time_to_save(work: Work, wakes_often: bool) -> Duration {
    let (sampled_at, saved_at) = (Rc::new(Cell::new(None)), Rc::new(Cell::new(None)));
    let times = [sampled_at.clone(), saved_at.clone()];
    let mut bench = Bench::new_async(move |parts| {
        let [sensor, store] = times.clone().map(|called_at| Probe { tap: parts.port(), work, called_at });
        let uart = Uart::new(parts.port(), parts.port(), Line::DEFAULT);
        let mut device = Device::new(sensor, uart, parts.driver_enable()).with_store(store);
        async move {
            let wake = async || if wakes_often { parts.port().delay_ms(1).await } else { pending().await };
            device.run_with_wake(|| parts.tap.now(), parts.port(), wake, |_| {}).await
        }
    });
    sampled_at.set(None);
    while sampled_at.get().is_none() {
        assert!(bench.bus.now() < ms(2000), "no second sample");
        bench.wait(us(100));
    }
    assert_eq!(bench.write_registers(3, &[1234, 1, 9]), Ok(()));
    saved_at.get().unwrap().since(sampled_at.get().unwrap()).into()
}

#[test]
fn the_store_waits_for_a_transfer_and_not_for_a_conversion() {
    for wakes_often in [false, true] {
        // The request itself takes 17 ms, and the silence after it 4 ms.
        let time = time_to_save(Work::Conversion(400), wakes_often);
        assert!(time < ms(23), "{time:?}");
        let time = time_to_save(Work::Transfer(28), wakes_often);
        assert!((ms(28)..ms(29)).contains(&time), "{time:?}");
    }
}

#[test]
fn a_transfer_of_30_ms_counts_as_stuck() {
    let time = time_to_save(Work::Transfer(400), true);
    assert!((ms(30)..=ms(31)).contains(&time), "{time:?}");
}

#[test]
fn the_wait_for_a_stuck_transfer_ends_even_if_nothing_wakes_the_device() {
    let time = time_to_save(Work::Transfer(400), false);
    assert!((ms(30)..=ms(31)).contains(&time), "{time:?}");
}
