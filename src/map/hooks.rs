use super::served::Map;
use crate::bank::{Counters, Identity};
use crate::frame::{Exception, Exchange, Functions};

/// Which fields of the map `M` a request touches: a struct with a `bool` for each, by its name.
/// A block has the same struct of its own map, or an array of those: `written.channels[3].off_delay`.
pub type Touched<M> = <M as Map>::Touched;

/// A map's options, and functions of yours that it calls for each request.
///
/// Implement it inside [`register_map!`](crate::register_map), after the struct.
///
/// The hooks of a block run before those of the map that holds it, for each element that a request
/// touches. Only `check_read`, `check_write`, `after_write` and `before_request` count there.
///
/// ```
/// use hygrobus::Exception;
/// use hygrobus::map::{Hooks, Touched};
///
/// hygrobus::register_map! {
///     struct Thermostat {
///         #[holding(0, default = 180)]
///         low: u16,
///         #[holding(1, default = 220)]
///         high: u16,
///         must_retune: bool,
///     }
///
///     impl Hooks for Thermostat {
///         fn check_write(&self, _: Touched<Self>) -> Result<(), Exception> {
///             if self.low < self.high { Ok(()) } else { Err(Exception::IllegalValue) }
///         }
///
///         fn after_write(&mut self, written: Touched<Self>) {
///             self.must_retune |= written.low || written.high;
///         }
///     }
/// }
/// ```
#[expect(unused_variables, reason = "the names document the defaults")]
pub trait Hooks: Map {
    /// The functions to serve, in place of all those of the map's tables. The ones left out cost
    /// no flash.
    const FUNCTIONS: Option<Functions> = None;

    /// Serves functions 08 and 11 too.
    const HAS_DIAGNOSTICS: bool = false;

    /// A read across a gap gives zeros, for masters that merge nearby points into one request. A
    /// read that touches no field at all still gets exception 02.
    const READS_GAPS_AS_ZERO: bool = false;

    /// So does a read that touches no field at all. Inverters probe a meter like that.
    const READS_ANY_ADDRESS: bool = false;

    /// A new address or line setting is stored as ever, but in force only from the next start.
    const DEFERS_SETTINGS: bool = false;

    /// Called for each read whose addresses are good. It may refuse, as when there is no reading.
    fn check_read(&self, read: Touched<Self>) -> Result<(), Exception> {
        Ok(())
    }

    /// Called for each write whose addresses and values are good, with the new values in `self`.
    /// An error takes the whole write back.
    fn check_write(&self, written: Touched<Self>) -> Result<(), Exception> {
        Ok(())
    }

    /// Called once a write stands, even if it changed no value. For a stored field or a setting,
    /// that is after the save.
    ///
    /// It is also called, for all stored fields, when they have been loaded or reset. If it changes
    /// a stored field for a write, that is saved before the reply.
    fn after_write(&mut self, written: Touched<Self>) {}

    /// With one, the map serves functions 17 and 43/14 too.
    fn identity(&self) -> Option<Identity<'_>> {
        None
    }

    /// As [`RegisterBank::is_busy`](crate::RegisterBank::is_busy).
    fn is_busy(&self) -> bool {
        false
    }

    /// As [`RegisterBank::custom`](crate::RegisterBank::custom).
    fn custom(&mut self, exchange: &mut Exchange<'_>) -> Result<(), Exception> {
        Err(Exception::IllegalFunction)
    }

    /// Called before each request: the place to refresh fields that are worked out from others.
    /// Function 23 calls it again between its write and its read.
    fn before_request(&mut self, counters: &Counters) {}
}
