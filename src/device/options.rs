/// The builder methods that the polled and the async device have in common.
///
/// `$store` is the trait of their stores. Both have the fields `unit`, `sensor`, `store` and `wire`.
macro_rules! builder_methods {
    ($store:path, $device:ident<$($front:ty),*>) => {
        /// Stands in for another transmitter than the `hcrh-sht21`, or serves a map of your own.
        #[inline(always)]
        pub fn with_profile<Q: Profile>(self, profile: Q) -> $device<$($front,)* Q, M, B, L> {
            let Self { unit, sensor, store, wire } = self;
            $device { unit: Unit::new(unit.state, profile, unit.board), sensor, store, wire }
        }

        /// Keeps the settings in `store`. Without one, they last until the power goes.
        #[inline(always)]
        pub fn with_store<N: $store>(self, store: N) -> $device<$($front,)* P, N, B, L> {
            $device { unit: self.unit, sensor: self.sensor, store, wire: self.wire }
        }

        /// Adds switches, a button, an LED and so on. See [`board`](crate::board).
        #[inline(always)]
        pub fn with_board<C: Board>(self, board: C) -> $device<$($front,)* P, M, C, L> {
            let Self { unit, sensor, store, wire } = self;
            $device { unit: Unit::new(unit.state, unit.server.release(), board), sensor, store, wire }
        }

        /// Sets the framing and the reply timing: [`Strict`](crate::link::Strict), or a
        /// [`Config`](crate::link::Config).
        #[inline(always)]
        pub fn with_link<K: Rules>(self, rules: K) -> $device<$($front,)* P, M, B, K> {
            $device { unit: self.unit, sensor: self.sensor, store: self.store, wire: self.wire.with_rules(rules) }
        }

        /// Replaces the profile's factory settings.
        #[inline(always)]
        pub fn with_factory_settings(mut self, settings: Settings) -> Self {
            self.unit.state.factory = Some(settings);
            self
        }

        /// Replaces the profile's time between samples. It is kept between 0.1 s and 10 minutes,
        /// and never falls below what the sensor allows.
        #[inline(always)]
        pub fn with_sampling_period(mut self, period: Duration) -> Self {
            self.unit.state.sampler.period = period.max(Duration::from_micros(1));
            self
        }

        /// Sets how many samples the moving mean takes, from 1 (no averaging) to 8. Default: 4.
        #[inline(always)]
        pub fn with_averaging(mut self, samples: u8) -> Self {
            self.unit.state.sampler.monitor.set_window(samples);
            self
        }
    };
}

pub(crate) use builder_methods;
