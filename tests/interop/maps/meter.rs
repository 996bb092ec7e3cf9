//! A single-phase energy meter with registers of an Eastron SDM120. All its values are floats.

use hygrobus::map::{Hooks, Setting, Value};
use hygrobus::{Address, Settings};

pub struct MeterId(Address);

impl Value for MeterId {
    type Raw = f32;
    const RANGE: Option<[i64; 2]> = Some([1, 247]);

    fn to_raw(&self) -> f32 {
        self.0.get().into()
    }

    fn from_raw(raw: f32) -> Option<Self> {
        Address::new(raw as u8).map(Self).filter(|id| id.to_raw() == raw)
    }
}

impl Setting for MeterId {
    fn from_settings(settings: Settings) -> Self {
        Self(settings.address)
    }

    fn apply(&self, settings: &mut Settings) {
        settings.address = self.0;
    }
}

hygrobus::register_map! {
    /// A single-phase energy meter.
    pub struct Meter {
        #[input(0x0000, default = 230.5, unit = "V")]
        voltage: f32,
        #[input(0x0006, default = 4.25, unit = "A")]
        current: f32,
        #[input(0x000C, default = -930.0, unit = "W")]
        power_active: f32,
        #[input(0x001E, default = -0.9375, class = "power_factor")]
        power_factor: f32,
        #[input(0x0046, default = 50.0, unit = "Hz")]
        frequency: f32,
        #[input(0x0048, default = 1234.5, unit = "kWh", stored, survives_reset)]
        import_energy_active: f32,
        #[input(0x0156, default = 2000.25, unit = "kWh")]
        total_energy_active: f32,
        #[holding(0x000C, range = 60.0..=200.0, default = 100.0, unit = "ms", stored)]
        relay_pulse_width: f32,
        #[holding(0x0014, setting)]
        meter_id: MeterId,
        #[holding(0xFC00, read_only, default = 21_000_123)]
        serial_number: u32,
    }

    impl Hooks for Meter {
        const READS_ANY_ADDRESS: bool = true;
    }
}
