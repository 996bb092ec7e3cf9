//! Asks a type what it can do, with no error if it cannot.
//!
//! `Probe::<T>::X` is the inherent item if `T` meets its bound, and otherwise the item of [`Fallback`].
//! So a wrong type gets one message that names its field, and not a dozen about missing traits.

use core::marker::PhantomData;

use super::blocks::{BlockShape, Maps};
use super::content::{Access, Blank, Content, Shape};
use super::declaration::{Defaults, Numbers, Unknown};
use super::hooks::Hooks;
use super::layout::Options;
use super::served::Hook;
use super::value::Setting;
use crate::bank::Identity;
use crate::frame::{Exception, Exchange};
use crate::settings::Settings;

#[derive(Debug)]
pub struct Probe<T>(PhantomData<T>);

impl<T: Content> Probe<T> {
    pub const SHAPE: Option<Shape> = Some(T::SHAPE);
    pub const NUMBERS: Numbers<T::Raw> = Numbers(PhantomData);
    pub const DEFAULTS: Defaults<T> = Defaults(PhantomData);

    #[inline(always)]
    pub fn access(value: &mut T) -> Access<'_> {
        value.access()
    }

    #[inline(always)]
    pub fn from_initial(initial: T::Initial) -> T {
        T::from_initial(initial)
    }
}

impl<T: Maps> Probe<T> {
    pub const BLOCK: Option<BlockShape> = Some(T::SHAPE);
}

impl<T: Blank> Probe<T> {
    pub const HAS_BLANK: bool = true;

    #[inline(always)]
    pub fn blank() -> T {
        T::blank()
    }
}

impl<T: Setting> Probe<T> {
    pub const IS_SETTING: bool = true;

    #[inline(always)]
    pub fn from_settings(settings: Settings) -> T {
        T::from_settings(settings)
    }

    #[inline(always)]
    pub fn apply(value: &T, settings: &mut Settings) {
        value.apply(settings);
    }
}

impl<M: Hooks> Probe<M> {
    pub const OPTIONS: Options = Options {
        functions: M::FUNCTIONS,
        has_diagnostics: M::HAS_DIAGNOSTICS,
        reads_gaps_as_zero: M::READS_GAPS_AS_ZERO,
        reads_any_address: M::READS_ANY_ADDRESS,
        defers_settings: M::DEFERS_SETTINGS,
    };

    #[inline(always)]
    pub fn call(map: &mut M, hook: Hook<'_>) -> Result<(), Exception> {
        match hook {
            Hook::CheckRead(selection) => return map.check_read(M::touched(selection)),
            Hook::CheckWrite(selection) => return map.check_write(M::touched(selection)),
            Hook::AfterWrite(selection) => map.after_write(M::touched(selection)),
            Hook::BeforeRequest(counters) => map.before_request(counters),
        }
        Ok(())
    }

    pub fn custom(map: &mut M, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
        map.custom(exchange)
    }

    pub fn identity(map: &M) -> Option<Identity<'_>> {
        map.identity()
    }

    pub fn is_busy(map: &M) -> bool {
        map.is_busy()
    }
}

/// For a field of the wrong type, or a map with no hooks.
pub trait Fallback<T> {
    const SHAPE: Option<Shape> = None;
    const BLOCK: Option<BlockShape> = None;
    const NUMBERS: Unknown = Unknown;
    const DEFAULTS: Unknown = Unknown;
    const HAS_BLANK: bool = false;
    const IS_SETTING: bool = false;
    const OPTIONS: Options = Options::DEFAULT;

    fn access(_: &mut T) -> Access<'_> {
        Access::Nothing
    }

    fn from_initial<I>(_: I) -> T {
        Self::blank()
    }

    /// A map that would call this does not compile.
    fn blank() -> T {
        loop {
            core::hint::spin_loop();
        }
    }

    fn from_settings(_: Settings) -> T {
        Self::blank()
    }

    fn apply(_: &T, _: &mut Settings) {}

    fn call(_: &mut T, _: Hook<'_>) -> Result<(), Exception> {
        Ok(())
    }

    fn custom(_: &mut T, _: &mut Exchange<'_>) -> Result<(), Exception> {
        Err(Exception::IllegalFunction)
    }

    fn identity(_: &T) -> Option<Identity<'_>> {
        None
    }

    fn is_busy(_: &T) -> bool {
        false
    }
}

impl<T> Fallback<T> for Probe<T> {}
