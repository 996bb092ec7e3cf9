//! The power fails at every byte of every write and erase. The flash itself panics if a word is
//! written twice.

use hygrobus::Settings;
use hygrobus::settings::{Error, Store};
use hygrobus::sim::{Flash, Master};

use crate::frames::*;
use crate::requests::command;
use crate::setup::*;
use crate::store::{numbered, open};

/// What a device comes up with.
fn boot<const W: usize, const P: usize>(flash: &Flash<W, P>) -> (impl Store + use<W, P>, Option<Settings>) {
    let mut store = open(flash);
    let loaded = store.load().or_else(|_| store.load());
    assert!(matches!(loaded, Ok(_) | Err(Error::Corrupt | Error::Io)));
    (store, loaded.unwrap_or(None))
}

/// Saves `saves` settings in one power-up, with a cut after every number of bytes in turn. From
/// each state that this leaves, it does the same again, `depth` times over.
fn cut_everywhere<const W: usize, const P: usize>(
    start: &Flash<W, P>,
    saves: usize,
    depth: usize,
    seeds: u64,
) {
    for bytes in 0.. {
        for seed in 0..seeds {
            let flash = start.fork();
            let (mut store, mut acknowledged) = boot(&flash);
            flash.cut_power_after(bytes, seed * 10_000 + bytes as u64);
            let mut wanted = None;
            for settings in (0..saves).map(|number| numbered(100 * depth + number)) {
                wanted = Some(settings);
                if store.save(settings).is_err() {
                    break;
                }
                acknowledged = wanted;
            }
            let was_cut = flash.restore_power();
            let (_, found) = boot(&flash);
            assert!(
                found == acknowledged || found == wanted,
                "word {W}, byte {bytes}, seed {seed}: {found:?}"
            );
            if !was_cut {
                return assert!(acknowledged == wanted && bytes > P);
            }
            if depth > 0 {
                cut_everywhere(&flash, 1, depth - 1, 1);
            }
        }
    }
}

macro_rules! every_word_size {
    ($($word:literal)*) => {
        #[test]
        fn old_or_new_across_page_roll_overs_for_every_word_size() {
            // Pages of two or three slots, and enough saves to come round to the first again.
            $(cut_everywhere(&Flash::<$word, { 48_usize.next_multiple_of(2 * $word) }>::new(2), 8, 0, 6);)*
        }
    };
}

every_word_size!(1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32);

#[test]
fn old_or_new_when_the_power_fails_again_during_recovery() {
    cut_everywhere(&Flash::<1, 32>::new(2), 5, 1, 3);
    cut_everywhere(&Flash::<4, 32>::new(3), 7, 1, 3);
    cut_everywhere(&Flash::<32, 64>::new(2), 5, 1, 2);
    cut_everywhere(&Flash::<8, 16>::new(2), 3, 2, 1);
}

#[test]
fn old_or_new_when_torn_words_fail_their_ecc() {
    cut_everywhere(&Flash::<8, 32>::new(2).with_ecc(), 5, 1, 2);
}

#[test]
fn a_device_comes_up_with_the_new_address_if_the_master_got_its_acknowledgement() {
    each(&[Way::PolledNb, Way::Async], |setup| {
        // An erase and a write, and then a write alone.
        for bytes in 0..=256 + 2 * 16 {
            let (mut bench, probe) = setup.start();
            command(&mut bench, 1, 1, 2);
            bench.restart();
            bench.wait(ms(10));
            probe.flash.cut_power_after(bytes, bytes as u64);
            bench.unit = 2;
            while bench.unit < 4 && bench.write_registers(3, &[1234, 1, u16::from(bench.unit) + 1]).is_ok() {
                bench.unit += 1;
            }
            let unit = bench.unit;
            assert_eq!(probe.flash.restore_power(), unit < 4);
            bench.restart();
            bench.wait(ms(10));
            let address = probe.seen.settings.get().address.get();
            assert!(address == unit || (address == unit + 1 && unit < 4), "byte {bytes}: {address}");
            command(&mut bench, address, 1, 9);
        }
    });
}
