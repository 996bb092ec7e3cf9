//! Descriptions against the banks that they describe, and against the manual. `tests/interop` gives
//! the other outputs to the programs that they are for.

use hygrobus::map::{Description, Format, Hooks, Table};
use hygrobus::measurement::{Humidity, Measurement, Reading, Temperature};
use hygrobus::profile::{Climate, Hcrh, Profile, Th, XyMd02};
use hygrobus::{Exception, Functions, RegisterBank, Settings};

use crate::kinds::Kinds;
use crate::requests::{ByFunction, serve};

/// Every address of every table can be read, and written, just as far as `description` says.
fn check(bank: impl RegisterBank, description: Description) {
    let mut server = serve(bank);
    for (table, read, write) in [
        (Table::Coil, 1, Some(15)),
        (Table::Discrete, 2, None),
        (Table::Holding, 3, Some(16)),
        (Table::Input, 4, None),
    ] {
        let fields: Vec<_> = description
            .fields()
            .filter(|field| field.table == table || field.is_also_holding && read == 3)
            .collect();
        for address in (0..1100).chain(65_500..=65_535) {
            let offset =
                |field: &&hygrobus::map::Field| u32::from(address).wrapping_sub(field.address.into());
            let is_described = fields.iter().any(|field| offset(&field) < field.size());
            assert_eq!(
                server.read(read, address, 1).is_ok(),
                is_described,
                "{}: {table} {address}",
                description.name
            );
        }
        for field in fields {
            let values = server.read(read, field.address, field.size() as u16).unwrap();
            let is_written = write.is_some_and(|write| server.write(write, field.address, &values).is_ok());
            assert_eq!(is_written, field.is_writable, "{}", field.name);
        }
    }
}

fn measuring<P: Profile>(mut profile: P) -> P {
    let air = Measurement::new(Temperature::from_hundredths(2150), Humidity::from_hundredths(4000));
    profile.set_reading(Reading::Valid(air));
    profile
}

#[test]
fn each_description_is_true_of_its_bank() {
    for profile in [Hcrh::sht21(), Hcrh::hih6131(), Hcrh::sht21().numbered_from_one()] {
        check(measuring(profile.clone()), profile.description());
    }
    for profile in [Th::new(), Th::wi_sht10()] {
        check(measuring(profile.clone()), profile.description());
    }
    check(measuring(Climate::new()), Climate::DESCRIPTION);
    check(measuring(XyMd02::new()), XyMd02::DESCRIPTION);
    check(Kinds::default(), Kinds::DESCRIPTION);
    check(Kinds::default().starting_at(1000), Kinds::DESCRIPTION.starting_at(1000));
    let joined = Kinds::DESCRIPTION.join(32, Extra::DESCRIPTION).unwrap();
    check(Kinds::default().join(32, Extra::default()), joined);
    let moved_twice = Hcrh::sht21().numbered_from_one();
    check(measuring(moved_twice.clone()).starting_at(1000), moved_twice.description().starting_at(1000));
}

hygrobus::register_map! {
    struct Extra {
        #[holding(0, bit = 3)]
        is_enabled: bool,
        #[holding(3)]
        trim: i8,
    }
}

#[test]
fn a_table_can_be_numbered_as_manuals_do() {
    let numbers = |description: Description, format| {
        let table = description.export(format, Settings::DEFAULT).to_string();
        table.lines().skip(4).map(|row| row.split(" | ").nth(1).unwrap().to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(numbers(Extra::DESCRIPTION, Format::MarkdownFrom1), ["1, bit 3", "4"]);
    assert_eq!(numbers(Meter::DESCRIPTION, Format::MarkdownFrom40001), ["40004 to 40007", "40008", "30001"]);
    let high = Extra::DESCRIPTION.starting_at(9996);
    assert_eq!(numbers(high, Format::MarkdownFrom40001), ["409997, bit 3", "410000"]);
    assert_eq!(
        numbers(Mirrored::DESCRIPTION, Format::MarkdownFrom40001),
        ["30001 or 40001", "30002 to 30003 or 40002 to 40003", "30004 or 40004, bit 2"]
    );
    assert_eq!(numbers(Mirrored::DESCRIPTION, Format::MarkdownFrom1), ["1", "2 to 3", "4, bit 2"]);
}

hygrobus::register_map! {
    struct Mirrored {
        #[input(0, also_holding)]
        single: u16,
        #[input(1, also_holding)]
        double: u32,
        #[input(3, bit = 2, also_holding)]
        is_on: bool,
    }
}

hygrobus::register_map! {
    struct Charger {
        #[holding(0, unit = "kWh", swap_bytes)]
        limit: u16,
        #[holding(1, unit = "kWh", swap_bytes, class = "energy")]
        resettable: u16,
        #[holding(2, unit = "kWh", read_only)]
        lifetime: u16,
    }
}

#[test]
fn a_writable_energy_is_a_meter_only_if_it_says_so() {
    // With its bytes swapped, a writable field is a sensor in ESPHome too.
    for format in [Format::Esphome, Format::HomeAssistant] {
        let export = Charger::DESCRIPTION.export(format, Settings::DEFAULT).to_string();
        let classes: Vec<_> = export
            .lines()
            .filter_map(|line| Some(line.split_once("_class: ")?.1.trim_matches('"')))
            .collect();
        assert_eq!(classes, ["measurement", "energy", "total_increasing", "energy", "total_increasing"]);
    }
}

#[test]
fn a_table_gives_the_defaults_of_choices_arrays_and_texts() {
    let table = Kinds::DESCRIPTION.export(Format::Markdown, Settings::DEFAULT).to_string();
    for (name, default) in
        [("`mode`", "default 1 |"), ("`steps`", "default 1, 2, 3 |"), ("`label`", "default \"abc\" |")]
    {
        assert!(table.lines().any(|row| row.contains(name) && row.contains(default)), "{name} in {table}");
    }
}

#[test]
fn the_manual_has_the_tables_of_the_profiles() {
    let manual = include_str!("../../docs/profiles.md");
    let tables = [
        (Climate::DESCRIPTION, Climate::new().factory_settings()),
        (XyMd02::DESCRIPTION, XyMd02::new().factory_settings()),
        (Hcrh::sht21().description(), Hcrh::sht21().factory_settings()),
        (Hcrh::hih6131().description(), Hcrh::hih6131().factory_settings()),
        (Th::new().description(), Th::new().factory_settings()),
        (Th::wi_sht10().description(), Th::wi_sht10().factory_settings()),
    ]
    .map(|(description, settings)| format!("\n{}\n", description.export(Format::Markdown, settings)));
    let missing: String = tables.into_iter().filter(|table| !manual.contains(table)).collect();
    assert!(missing.is_empty(), "docs/profiles.md should have:\n{missing}");
}

hygrobus::register_map! {
    /// A meter
    /// of two lines.
    ///
    /// For programmers only.
    struct Meter {
        /// A | B,
        /// *or* <C>.
        #[holding(3, order = LowFirst, range = -5..=5, default = [1, 2], scale = 10, unit = "a|b\nc", stored)]
        pair: [i32; 2],
        #[holding(7, range = 1..=9, default = 4, scale = 0.5)]
        single: u16,
        #[input(0)]
        hidden: u16,
    }

    impl Hooks for Meter {
        const FUNCTIONS: Option<Functions> = Some(Functions::READ_HOLDING.union(Functions::WRITE_REGISTER));
        const READS_GAPS_AS_ZERO: bool = true;
    }
}

#[test]
fn a_description_follows_the_functions_that_are_served() {
    assert_eq!(serve(Meter::default()).write(16, 3, &[0, 0]), Err(Exception::IllegalFunction));
    let export = |format| Meter::DESCRIPTION.export(format, Settings::DEFAULT).to_string();
    let table = "\
Unit 1, 9600 8E1. Functions: 03, 06. Addresses and values are those on the wire. A gap between fields reads 0.

| Table | Address | Name | Type | Access | Step | Values | Meaning |
|---|---|---|---|---|---|---|---|
| holding | 3 to 6 | `pair` | 2 × i32, low word first | read; stored | 10 a\\|b c | -5 to 5; default 1, 2 | A \\| B, \\*or\\* \\<C\\>. |
| holding | 7 | `single` | u16 | read, write | 0.5 | 1 to 9; default 4 |  |
| input | 0 | `hidden` | u16 | read |  |  |  |
";
    assert_eq!(export(Format::Markdown), table);
    for format in [Format::Esphome, Format::HomeAssistant] {
        let preface =
            "# Meter\n# A meter\n# of two lines.\n# Left out, as no one request can read it: hidden\n";
        assert!(export(format).starts_with(preface));
        assert_eq!(Format::from_name(format.name()), Some(format));
    }
}
