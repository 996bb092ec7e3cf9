//! The builder methods that the polled and the async device have in common.

use crate::settings::Settings;
use crate::time::Duration;

/// What they have set, other than parts. `None` stands for the profile's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub factory: Option<Settings>,
    pub period: Option<Duration>,
    pub averaging: Option<u8>,
}

impl Options {
    pub const DEFAULT: Self = Self { factory: None, period: None, averaging: None };
}

/// `$store` is the trait of the device's store. It has the fields `core`, `sensor`, `store` and `wire`.
macro_rules! builder_methods {
    ($store:path, $driver:ident, $device:ident<$($front:ty),*>) => {
        /// A new device from the parts of this one. Since no state is moved, the compiler builds
        /// only the last of a chain, and builds it in place.
        #[inline(always)]
        fn rebuild<Q: Profile, N, C: Board, K: Rules>(
            self,
            change: impl FnOnce(&mut Options, P, M, B, L) -> (Q, N, C, K),
        ) -> $device<$($front,)* Q, N, C, K> {
            let Self { core, sensor, store, driver } = self;
            let (mut options, (port, driver_enable, rules)) = (core.options, driver.release());
            let (mut profile, store, board, rules) = change(&mut options, core.server.release(), store, core.board, rules);
            if sensor.has_heater() {
                profile.offer_heater();
            }
            $device { core: Transmitter::new(options, profile, board), sensor, store, driver: $driver::new(port, driver_enable, rules) }
        }

        fn with_options(self, change: impl FnOnce(&mut Options)) -> Self {
            self.rebuild(|options, profile, store, board, rules| {
                change(options);
                (profile, store, board, rules)
            })
        }

        /// Stands in for another transmitter than the `hcrh-sht21`, or serves a map of your own.
        #[inline(always)]
        pub fn with_profile<Q: Profile>(self, profile: Q) -> $device<$($front,)* Q, M, B, L> {
            self.rebuild(|_, _, store, board, rules| (profile, store, board, rules))
        }

        /// Keeps the settings in `store`. Without one, they last until the power goes.
        #[inline(always)]
        pub fn with_store<N: $store>(self, store: N) -> $device<$($front,)* P, N, B, L> {
            self.rebuild(|_, profile, _, board, rules| (profile, store, board, rules))
        }

        /// Adds switches, a button, an LED and so on. See [`board`](crate::board).
        pub fn with_board<C: Board>(self, board: C) -> $device<$($front,)* P, M, C, L> {
            self.rebuild(|_, profile, store, _, rules| (profile, store, board, rules))
        }

        /// Sets the framing and the reply timing: [`Strict`](crate::link::Strict), or a
        /// [`Config`](crate::link::Config).
        pub fn with_link<K: Rules>(self, rules: K) -> $device<$($front,)* P, M, B, K> {
            self.rebuild(|_, profile, store, board, _| (profile, store, board, rules))
        }

        /// Replaces the profile's factory settings.
        pub fn with_factory_settings(self, settings: Settings) -> Self {
            self.with_options(|options| options.factory = Some(settings))
        }

        /// Replaces the profile's time between samples. It is kept between 0.1 s and 10 minutes,
        /// and never falls below what the sensor allows.
        pub fn with_sampling_period(self, period: Duration) -> Self {
            self.with_options(|options| options.period = Some(period))
        }

        /// Sets how many samples the moving mean takes, from 1 (no averaging) to 8, in place
        /// of the profile's number.
        pub fn with_averaging(self, samples: u8) -> Self {
            self.with_options(|options| options.averaging = Some(samples))
        }
    };
}

pub(crate) use builder_methods;
