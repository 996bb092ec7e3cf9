//! A map of every type, with text that would break a careless export. The tests beside it know
//! its defaults.

use hygrobus::Functions;
use hygrobus::heapless::String;
use hygrobus::map::{Hooks, Value};

#[derive(Clone, Copy)]
struct Choice(u16);

impl Value for Choice {
    type Raw = u16;
    const NAMES: &[(i64, &str)] = &[(0, "off"), (3, "\"a\": b | ${c}"), (7, "two\nlines"), (8, "off")];

    fn to_raw(&self) -> u16 {
        self.0
    }

    fn from_raw(raw: u16) -> Option<Self> {
        matches!(raw, 0 | 3 | 7 | 8).then_some(Self(raw))
    }
}

hygrobus::register_map! {
    #[doc = "\"Quoted\": yes\u{2028}modbus: no"]
    pub struct Awkward {
        #[doc = "a | b \\| \"c\" <i>*d*</i> &amp; `e`\r\n- f: [g](h)\u{85}i: ${j}\u{7}"]
        #[holding(0, range = 50..=300, default = 215, scale = 0.1, unit = "\"°C\" | ${k}: #l\\\nm")]
        unsigned: u16,
        #[holding(1, default = -7, scale = -2.5)]
        signed: i16,
        #[holding(2, default = 0x8001_0002)]
        long: u32,
        #[holding(4, order = LowFirst, range = -70_000..=70_000, default = -65_538, scale = 0.001)]
        swapped: i32,
        #[holding(6, default = 0x0001_0002_0003_0004)]
        huge: u64,
        #[holding(10, order = LowFirst, default = -0x0001_0002_0003_0004)]
        huge_swapped: i64,
        #[holding(14, range = f32::NEG_INFINITY..=2.5, default = 1.5)]
        float: f32,
        #[holding(16, order = LowFirst, default = [-2.75, 0.125])]
        floats: [f32; 2],
        #[holding(20, default = Choice(3))]
        choice: Choice,
        #[holding(21, default = "Küch")]
        label: String<7>,
        #[holding(25, read_only, range = 5..=5, default = 5)]
        fixed: u16,
        #[holding(26, default = 0xFFFF, invalid = 0xFFFF, scale = 0.1)]
        unset: u16,
        #[holding(27, bit = 1, default = true)]
        flag: bool,
        #[holding(27, bits = 4..=6, range = 0..=6, default = 5)]
        level: u8,
        #[holding(28, write_only)]
        password: u16,
        #[holding(29, default = -100)]
        byte: i8,
        #[holding(30, order = LowFirst, swap_bytes, default = 0x0102_0304, unit = "Wh", class = "energy")]
        little: u32,
        #[holding(32, swap_bytes, default = -2)]
        little_short: i16,
        #[holding(33, swap_bytes, default = "abc")]
        little_text: String<4>,
        #[holding(35, default = [0x12, 0x34, 0xAB])]
        bytes: [u8; 3],
        #[holding(37, swap_bytes, default = [0x12, 0x34, 0x00, 0x56])]
        little_bytes: [u8; 4],
        #[holding(39, default = 1_234.567_890_123_4)]
        double: f64,
        #[input(200, default = "1.10")]
        version: String<4>,
        #[input(202, default = "1,5")]
        pair: String<4>,
        #[input(204, default = 2.5e-7)]
        tiny: f32,
        #[input(206, default = 215, invalid = -1, unit = "°C")]
        température: i16,
        #[input(207, default = 1)]
        温度: u16,
        #[input(208, default = 2)]
        湿度: u16,
        #[input(209, default = 3, invalid = -1)]
        flow: i16,
        #[input(210, default = 4)]
        flow_raw: i16,
        #[input(0, default = -1, invalid = -1)]
        absent: i16,
        #[input(1, default = 1, invalid = -1)]
        present: i16,
        #[input(2, default = f32::NAN, invalid = f32::NAN)]
        not_a_number: f32,
        #[input(4, default = -999.9, invalid = -999.9)]
        marked: f32,
        #[input(6, default = [9; 130])]
        many: [u16; 130],
        #[coil(0, default = [true, false, true])]
        relays: [bool; 3],
        #[coil(3, read_only, default = true)]
        is_locked: bool,
        #[discrete(9, default = true)]
        alarm: bool,
    }

    impl Hooks for Awkward {
        const FUNCTIONS: Option<Functions> = Some(
            Functions::READ_COILS
                .union(Functions::READ_DISCRETE_INPUTS)
                .union(Functions::READ_HOLDING)
                .union(Functions::READ_INPUT)
                .union(Functions::WRITE_COILS)
                .union(Functions::WRITE_REGISTERS),
        );
    }
}
