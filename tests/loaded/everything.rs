//! A map with each option, and each way to code a setting.

use hygrobus::heapless::String;
use hygrobus::map::{BaudHundreds, Hooks, Setting, Value};
use hygrobus::{Address, Baud, Parity, Settings, StopBits, register_map};

/// Parity and stop bits in one register, as energy meters have them.
pub struct Framing(u8);

const FRAMINGS: [(Parity, StopBits); 4] = [
    (Parity::None, StopBits::One),
    (Parity::Even, StopBits::One),
    (Parity::Odd, StopBits::One),
    (Parity::None, StopBits::Two),
];

impl Value for Framing {
    type Raw = u8;

    fn to_raw(&self) -> u8 {
        self.0
    }

    fn from_raw(raw: u8) -> Option<Self> {
        (raw < 4).then_some(Self(raw))
    }
}

impl Setting for Framing {
    fn from_settings(Settings { line, .. }: Settings) -> Self {
        Self(FRAMINGS.iter().position(|&it| it == (line.parity, line.stop_bits)).unwrap() as u8)
    }

    fn apply(&self, settings: &mut Settings) {
        (settings.line.parity, settings.line.stop_bits) = FRAMINGS[usize::from(self.0)];
    }
}

register_map! {
    pub struct Channel {
        #[holding(0, range = 0..=600, default = 10, stored)]
        delay: u16,
        #[holding(1, bit = 2, stored, survives_reset)]
        is_inverted: bool,
        #[holding(1, bits = 4..=6, default = 3, read_only)]
        stage: u8,
        #[coil(0, stored)]
        is_on: bool,
    }
}

register_map! {
    pub struct Everything {
        #[holding(0, setting)]
        address: Address,
        #[holding(1, setting)]
        rate: BaudHundreds,
        #[holding(2, setting)]
        framing: Framing,
        #[holding(3, stored, was = 90)]
        byte: u8,
        #[holding(4, range = -5..=5, stored)]
        signed_byte: i8,
        #[holding(5, stored, default = "abc")]
        text: String<5>,
        #[holding(8, stored, swap_bytes)]
        bytes: [u8; 3],
        #[holding(10, range = -1.0..=1e300, order = LowFirst, stored)]
        double: f64,
        #[holding(14, write_only, stored)]
        password: u32,
        #[holding(16, bits = 0..=1, default = Parity::Odd)]
        parity: Parity,
        #[holding(17, range = 1..=5, default = [1, 2, 3])]
        steps: [u16; 3],
        #[block(20, stride = 2)]
        channels: [Channel; 3],
        #[input(26, also_holding, default = u64::MAX)]
        mirrored: u64,
        #[discrete(1, default = [true, false])]
        alarms: [bool; 2],
    }
}

register_map! {
    pub struct Deferring {
        #[holding(0, setting, range = 1..=32)]
        id: Address,
        #[holding(1, setting)]
        speed: Baud,
        #[holding(3, setting)]
        check_bit: Parity,
        #[holding(6, setting)]
        stops: StopBits,
        #[input(0, setting)]
        shown_speed: BaudHundreds,
    }

    impl Hooks for Deferring {
        const READS_GAPS_AS_ZERO: bool = true;
        const DEFERS_SETTINGS: bool = true;
    }
}
