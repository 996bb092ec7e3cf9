//! A solar inverter with the SunSpec models 1, 101, 123 and 160. Each model is a block.

use hygrobus::bank::Counters;
use hygrobus::heapless::String;
use hygrobus::map::Hooks;
use hygrobus::{Address, register_map};

register_map! {
    struct Common {
        #[holding(0, read_only, default = [1, 66])]
        header: [u16; 2],
        #[holding(2, read_only, default = "hygrobus")]
        maker: String<32>,
        #[holding(18, read_only, default = "Inverter 3000")]
        model: String<32>,
        #[holding(42, read_only, default = "1.10")]
        version: String<16>,
    }
}

register_map! {
    struct Output {
        #[holding(0, read_only, default = [101, 50])]
        header: [u16; 2],
        #[holding(14, read_only, unit = "W")]
        power: i16,
        #[holding(16, read_only, default = 4998, scale = 0.01, unit = "Hz")]
        frequency: u16,
        #[holding(17, read_only, default = -2)]
        frequency_exponent: i8,
        #[holding(24, read_only, default = 7_654_321, unit = "Wh")]
        energy: u32,
        /// The events are 32 bits from offset 40, the high word first.
        #[holding(41, read_only, bit = 2)]
        is_disconnected: bool,
        #[holding(41, read_only, bit = 7, default = true)]
        is_too_hot: bool,
    }
}

register_map! {
    struct Controls {
        #[holding(0, read_only, default = [123, 24])]
        header: [u16; 2],
        #[holding(4, bit = 0, default = true)]
        is_connected: bool,
        #[holding(5, range = 0..=1000, default = 1000, scale = 0.1, unit = "%", stored)]
        limit: u16,
        #[holding(9, bit = 0, stored)]
        is_limited: bool,
        #[holding(23, read_only, default = -1)]
        limit_exponent: i8,
    }
}

register_map! {
    struct Tracker {
        #[holding(0, read_only)]
        id: u16,
        #[holding(11, read_only, unit = "W")]
        power: u16,
    }
}

register_map! {
    struct Trackers {
        #[holding(0, read_only, default = [160, 48])]
        header: [u16; 2],
        #[holding(8, read_only, default = 2)]
        count: u8,
        #[block(10, stride = 20)]
        each: [Tracker; 2],
    }
}

register_map! {
    /// A solar inverter.
    pub struct Inverter {
        #[holding(40_000, read_only, default = *b"SunS")]
        marker: [u8; 4],
        #[block(40_002)]
        common: Common,
        #[holding(40_068, setting)]
        address: Address,
        #[block(40_070)]
        output: Output,
        #[block(40_122)]
        controls: Controls,
        #[block(40_148)]
        trackers: Trackers,
        #[holding(40_198, read_only, default = [0xFFFF, 0])]
        end: [u16; 2],
    }

    impl Hooks for Inverter {
        const READS_GAPS_AS_ZERO: bool = true;

        fn before_request(&mut self, _: &Counters) {
            let Controls { is_connected, limit, is_limited, .. } = self.controls;
            self.output.is_disconnected = !is_connected;
            self.output.power = 3 * i16::from(is_connected) * if is_limited { limit as i16 } else { 1000 };
        }
    }
}

impl Inverter {
    pub fn new() -> Self {
        let mut inverter = Self::default();
        inverter.trackers.each = [Tracker { id: 1, power: 1700 }, Tracker { id: 2, power: 1400 }];
        inverter
    }
}
