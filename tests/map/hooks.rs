//! What the hooks and the firmware do to stored fields, on a slave and a device, polled and async.

use std::rc::Rc;

use hygrobus::Exception::{DeviceFailure, IllegalAddress};
use hygrobus::bank::Counters;
use hygrobus::frame::Exchange;
use hygrobus::map::{Hooks, Touched};
use hygrobus::measurement::Reading;
use hygrobus::profile::Profile;
use hygrobus::sim::{Bench, Master};
use hygrobus::{Exception, register_map};

use crate::firmware::{ASYNC_SHELLS, Controls, SHELLS, Shell, start};
use crate::requests::{ByFunction, bytes, ms, serve, write_data};
use crate::signals::Order;

const HIDDEN: u16 = 13;

register_map! {
    pub struct Meter {
        #[holding(0, stored)]
        ratio: u16,
        #[holding(1)]
        page: u16,
        /// It cannot be read while the ratio or the page is `HIDDEN`.
        #[holding(2, read_only)]
        sum: u16,
        #[holding(3, read_only)]
        product: u16,
        #[holding(4)]
        clear: u16,
        #[holding(5, stored)]
        counts: [u16; 2],
    }

    impl Hooks for Meter {
        fn before_request(&mut self, _: &Counters) {
            self.sum = self.ratio + self.page;
        }

        fn check_read(&self, read: Touched<Self>) -> Result<(), Exception> {
            if read.sum && (self.ratio == HIDDEN || self.page == HIDDEN) { Err(IllegalAddress) } else { Ok(()) }
        }

        fn after_write(&mut self, written: Touched<Self>) {
            self.product = self.ratio * self.page;
            if written.clear || (written.ratio && self.ratio == 99) {
                self.counts[1] = 0;
            }
        }

        fn custom(&mut self, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
            self.counts[1] = 0;
            exchange.reply(0).map(drop)
        }
    }
}

impl Profile for Meter {
    fn set_reading(&mut self, _: Reading) {}
}

fn meter(shell: Shell) -> (Bench, Rc<Controls<Meter>>) {
    println!("{shell:?}");
    start(shell, Meter::default)
}

/// Function 23, which reads the sum and the product.
fn write_and_read(unit: &mut impl ByFunction, start: u16, values: &[u16]) -> Result<Vec<u8>, Exception> {
    unit.ask(23, &[bytes(&[2, 2]), write_data(16, start, values)].concat())
}

#[test]
fn function_23_changes_nothing_if_its_write_makes_its_read_fail() {
    fn check(unit: &mut impl ByFunction) {
        for (start, values) in [(0, &[HIDDEN, 1][..]), (1, &[HIDDEN])] {
            assert_eq!(write_and_read(unit, start, values), Err(IllegalAddress));
            assert_eq!(unit.read(3, 0, 4), Ok(vec![0; 4]));
        }
    }
    check(&mut serve(Meter::default()));
    for (mut bench, controls) in SHELLS.map(meter) {
        check(&mut bench);
        assert_eq!(controls.knobs.saves.get(), 0);
    }
}

#[test]
fn function_23_reads_what_the_hooks_derive_from_its_write() {
    fn check(unit: &mut impl ByFunction) {
        assert_eq!(write_and_read(unit, 0, &[3, 4]), Ok(vec![4, 0, 7, 0, 12]));
        assert_eq!(write_and_read(unit, 1, &[5]), Ok(vec![4, 0, 8, 0, 15]));
    }
    check(&mut serve(Meter::default()));
    for (mut bench, _) in SHELLS.map(meter) {
        check(&mut bench);
    }
}

#[test]
fn a_hooks_change_to_a_stored_field_is_saved_before_the_reply_or_undone() {
    // A plain register, a function of the user's own, and a stored field, whose own save comes first.
    let requests = [(6, bytes(&[4, 1]), 0), (0x41, vec![], 0), (6, bytes(&[0, 99]), 1)];
    for (shell, (function, data, saves_before)) in
        SHELLS.into_iter().flat_map(|shell| requests.clone().map(|it| (shell, it)))
    {
        let (mut bench, controls) = meter(shell);
        bench.write(16, 6, &[100]).unwrap();
        controls.knobs.successes.set(saves_before);
        controls.knobs.failures.set(1);
        assert_eq!(bench.ask(function, &data), Err(DeviceFailure));
        for _ in 0..2 {
            assert_eq!(bench.read(3, 0, 7), Ok(vec![0, 0, 0, 0, 0, 0, 100]));
            bench.power_cycle();
        }
        bench.ask(function, &data).unwrap();
        controls.knobs.failures.set(99);
        bench.power_cycle();
        assert_eq!(bench.read(3, 6, 1), Ok(vec![0]));
    }
}

#[test]
fn an_unchanged_element_writes_no_flash_while_the_firmware_counts_in_another() {
    for (mut bench, controls) in SHELLS.map(meter) {
        for count in 1..5 {
            controls.edit(&mut bench, move |map| map.counts[1] = count);
            bench.write(16, 5, &[7]).unwrap();
            bench.write(16, 1, &[count]).unwrap();
        }
        assert_eq!(controls.knobs.saves.get(), 1);
    }
}

#[test]
fn a_failed_reset_or_save_leaves_what_the_firmware_has_counted() {
    for (mut bench, controls) in SHELLS.map(meter) {
        bench.write(16, 6, &[100]).unwrap();
        controls.edit(&mut bench, |map| map.counts[1] = 150);
        for order in [Order::FactoryReset, Order::Save] {
            controls.knobs.failures.set(2);
            controls.order(&mut bench, order);
            assert_eq!((controls.knobs.failures.get(), bench.read(3, 6, 1)), (0, Ok(vec![150])));
        }
    }
}

#[test]
fn so_do_broadcasts_in_a_row_that_fail() {
    for (mut bench, controls) in ASYNC_SHELLS.map(meter) {
        controls.edit(&mut bench, |map| map.counts[1] = 150);
        controls.knobs.wait.set(ms(30));
        controls.knobs.failures.set(1);
        for start in [0, 5] {
            bench.send(0, 6, &bytes(&[start, 7]));
            bench.wait(ms(5));
        }
        assert_eq!(bench.reply(), None);
        assert_eq!([bench.read(3, 0, 1), bench.read(3, 5, 2)], [Ok(vec![0]), Ok(vec![0, 150])]);
    }
}
