//! `bank` and `profile`.

use core::cell::RefCell;
use core::hint::black_box;
use core::ops::{Deref, DerefMut};

use hygrobus::bank::*;
use hygrobus::measurement::Reading;
use hygrobus::profile::*;
use hygrobus::shared::Shared;
use hygrobus::{Exception, Functions};

pub type AnyBank = &'static mut dyn RegisterBank;
pub type AnyProfile = &'static mut dyn Profile;

/// It overrides nothing, and so has each trait's defaults.
pub struct Bare;

impl RegisterBank for Bare {
    fn functions(&self) -> Functions {
        black_box(Functions::NONE)
    }
}

impl Wrapper<AnyProfile> for Bare {}

impl Profile for Bare {
    fn set_reading(&mut self, _: Reading) {}
}

pub fn prove() {
    views();
    banks();
    wrappers();
    profiles();
}

fn views() {
    type Source<T> = fn(u16) -> Result<T, Exception>;
    prove!(Bits: copy_to, count, counted_from, iter, start);
    prove!(BitsMut: copy_from, count, counted_from, fill as fn(_, Source<bool>) -> _, start);
    prove!(Registers: copy_to, count, counted_from, exactly::<2>, iter, start);
    prove!(RegistersMut: copy_from, count, counted_from, fill as fn(_, Source<u16>) -> _, start);
    prove!(FileWrites: iter);
    black_box(drain as fn(_, _, _));

    prove!(WordOrder: combine::<u32>, split::<u32>);
    prove!(u32 as Wide: from_bits, to_bits);
    prove!(i32 as Wide: from_bits, to_bits);
    prove!(f32 as Wide: from_bits, to_bits);
}

/// An iterator does its work only once it is run.
fn drain(bits: Bits, registers: Registers, files: FileWrites) {
    fn all<T>(items: impl Iterator<Item = T>) {
        items.for_each(|item| drop(black_box(item)));
    }
    all(bits.iter());
    all(registers.iter());
    all(files.iter());
}

fn banks() {
    type Array = ArrayBank<4, 4, 4, 4>;
    type Both = Joined<AnyBank, AnyBank>;
    prove!(dyn RegisterBank: Bare, AnyBank, &RefCell<AnyBank>, Array, ReadOnly<2>, Both, Shifted<AnyBank>);
    prove!(dyn RegisterBank: EventLog, Diagnostics, Identity);
    prove!(Bare as RegisterBank: join::<AnyBank>, starting_at, with_diagnostics);
    prove!(Bare as RegisterBank: with_event_log, with_identity);
    prove!(Array: new);
    prove!(Array as Default: default);
    prove!(EventLog: events, new);
    prove!(EventLog as Default: default);
    prove!(Identity: new, stream_only, with_id_byte, with_objects, with_server_id);
    prove!(Both as Deref: deref);
    prove!(Both as DerefMut: deref_mut);
    prove!(Shifted<AnyBank> as Deref: deref);
    prove!(Shifted<AnyBank> as DerefMut: deref_mut);
}

fn wrappers() {
    type Around = Wrapped<AnyProfile, Bare>;
    prove!(Around: new);
    prove!(Around as Deref: deref);
    prove!(Around as DerefMut: deref_mut);
    prove!(dyn RegisterBank: Around, &Shared<Climate>);
    prove!(dyn Profile: Around);
    prove!(dyn Wrapper<AnyProfile>: Bare);
    prove!(Shared<Climate>: new, update as fn(_, fn(&mut Climate)) -> _);
    prove!(Shared<Climate> as Default: default);
}

fn profiles() {
    type Offset = Calibrated<AnyProfile>;
    prove!(dyn Profile: Bare, AnyProfile, Joined<AnyProfile, AnyBank>, Offset, Climate);
    prove!(dyn Profile: Hcrh, Hcrh<true>, Th, XyMd02);
    prove!(dyn RegisterBank: Offset, Climate, Hcrh, Hcrh<true>, Th, XyMd02);
    prove!(Bare as Profile: with_offsets);
    prove!(Offset: offsets, set_offsets);
    prove!(Offset as Deref: deref);
    prove!(Offset as DerefMut: deref_mut);
    prove!(Climate: new);
    prove!(Climate as Default: default);
    prove!(Hcrh: description, extended, hih6131, numbered_from_one, sht21);
    prove!(Hcrh as Default: default);
    prove!(Th: description, ignoring_unknown_functions, new, wi_sht10);
    prove!(XyMd02: new);
    prove!(XyMd02 as Default: default);
}
