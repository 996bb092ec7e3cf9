//! Maps that must not compile, and the words in which the compiler says so.

use std::fs;
use std::path::Path;
use std::process::Command;

/// The fields of a map, and what the first of at most three errors must say. One with no words must compile.
const CASES: &[(&str, &str)] = &[
    (
        "#[holding(65534)] a: u32, #[input(65535)] b: u16, #[holding(65533)] c: u16, #[coil(65535)] d: bool",
        "",
    ),
    ("#[holding(0, stored)] a: [u16; 500], #[input(0, stored)] b: String<252>", ""),
    ("#[input(0, range = 1..=9)] a: u16, #[input(1, range = 1..=9, default = 0, invalid = 0)] b: u16", ""),
    ("#[input(0, range = 1.0..=9.0, default = f32::NAN, invalid = f32::NAN)] a: f32", ""),
    ("#[holding(0, setting, range = 1..=32)] a: hygrobus::Address", ""),
    ("#[holding(0)] gain: f32, #[holding(1)] trim: i16", "the fields `gain` and `trim` overlap"),
    (
        "#[coil(9)] lamp: bool, other: u8, #[coil(0)] relays: [bool; 10]",
        "the fields `lamp` and `relays` overlap",
    ),
    ("#[holding(3)] a: u16, #[input(3, also_holding)] b: u16", "the fields `a` and `b` overlap"),
    ("#[holding(0)] name: String<3>, #[holding(1)] b: u16", "the fields `name` and `b` overlap"),
    ("#[input(65535)] energy: u32", "the field `energy` runs past address 65535"),
    ("#[input(0)] log: [u16; 65537]", "the field `log` runs past address 65535"),
    ("#[input(65536)] a: u16", "the field `a` is not at an address from 0 to 65535"),
    (
        "#[holding(0, range = 50..=300, default = 301)] a: u16",
        "the field `a` has a default outside its range",
    ),
    ("#[holding(0, default = -6, range = -5..=5)] a: i64", "the field `a` has a default outside its range"),
    ("#[holding(0, range = 0..=5, default = [0, 6, 0])] a: [u16; 3]", "the field `a` has a default outside"),
    ("#[holding(0, range = 0.0..=1.0, default = f32::NAN)] a: f32", "the field `a` has a default outside"),
    (
        "#[holding(0, range = 0.0..=1.0, default = [f32::NAN, 0.5])] a: [f32; 2]",
        "the field `a` has a default outside",
    ),
    ("#[input(0, range = 1..=9, default = 0)] a: u16", "the field `a` has a default outside"),
    ("#[holding(0, range = 50..=300)] a: u16", "the field `a` starts at 0, which is outside its range"),
    ("#[holding(0, range = 5..=4)] a: u16", "the field `a` has an empty range"),
    ("#[holding(0, default = \"abcd\")] a: String<3>", "the field `a` has a default that is longer"),
    ("#[holding(0, range = 2..=9)] a: hygrobus::Address", "the field `a` has a type of its own"),
    ("#[holding(0)] enabled: bool", "the field `enabled` is a `bool` in a table of registers"),
    ("#[input(0)] alarms: [bool; 2]", "the field `alarms` is a `bool` in a table of registers"),
    ("#[discrete(0)] level: u16", "the field `level` is in a table of bits"),
    ("#[holding(0)] a: [u16; 0]", "the field `a` is empty"),
    ("#[holding(0)] a: String<247>", "the field `a` is a text of over 246 bytes"),
    ("#[holding(0, also_holding)] a: u16", "the field `a` is not an `input`"),
    ("#[holding(0, scale = 0)] a: u16", "the field `a` has a scale that is zero"),
    ("#[holding(0, setting, stored)] a: hygrobus::Address", "the field `a` is a setting, which is stored"),
    (
        "#[holding(0, setting, default = hygrobus::Parity::Odd)] a: hygrobus::Parity",
        "the field `a` is a setting",
    ),
    ("#[input(0, stored)] a: String<253>", "the field `a` is a text of over 252 bytes"),
    ("#[holding(0, rnage = 1..=2)] a: u16", "the field `a` has the option `rnage = 1..=2`"),
    ("#[register(0)] a: u16", "the field `a` has the attribute `register`"),
    ("#[holding] a: u16", "the field `a` has the attribute `holding` with no address"),
    ("#[holding(0)] a: usize", "the field `a` has a type that a register map cannot hold: use"),
    (
        "#[holding(0, stored, default = 1, range = 0..=2)] a: usize",
        "the field `a` has a type that a register map cannot hold",
    ),
    ("#[holding(0)] a: std::time::Instant", "the field `a` has a type that a register map cannot hold"),
    (
        "#[holding(0, range = 0..100)] a: u16",
        "the field `a` has a range without both of its ends: write it as `least..=greatest`",
    ),
    ("#[holding(0)] a: u16 } impl Map { pub fn more(&self) {} } impl hygrobus::map::Hooks for Map {", ""),
    ("#[holding(0)] a: u16 } impl hygrobus::map::Hooks for Map {} impl Map {", ""),
    ("#[holding(0)] a: u16 } impl Map {", ""),
    ("#[holding(0)] #[input(0)] a: u16", "the field `a` is in two places"),
    ("#[holding(0, bit = 3)] a: bool, #[holding(0, bits = 0..=3)] b: u8", "the fields `a` and `b` overlap"),
    ("#[holding(0, bit = 3)] a: bool, #[holding(0)] b: u16", "the fields `a` and `b` overlap"),
    ("#[holding(0, bit = 16)] a: bool", "the field `a` needs bits from 0 to 15"),
    ("#[holding(0, bit = 1)] a: u8", "the field `a` has one `bit`, so it must be a `bool`"),
    ("#[holding(0, bits = 0..4)] a: u8", "the field `a` has `bits` without both of their ends"),
    ("#[holding(0, bits = 0..=3)] a: i16", "the field `a` takes a part of one register"),
    (
        "#[holding(0, bits = 0..=2, range = 0..=8)] a: u8",
        "the field `a` has `bits` that do not suit its values",
    ),
    ("#[holding(0, bits = 0..=8)] a: u8", "the field `a` has `bits` that do not suit its values"),
    ("#[holding(0, bits = 0..=2, default = 8)] a: u8", "the field `a` has a default outside its range"),
    ("#[coil(0, bit = 0)] a: bool", "the field `a` is in a table of bits already"),
    ("#[input(0, write_only)] a: u16", "the field `a` is `write_only`, so it must be a `holding`"),
    (
        "#[holding(0, survives_reset)] a: u16",
        "the field `a` has `survives_reset` or `was`, so it must be `stored`",
    ),
    ("#[holding(0, was = 3)] a: u16", "the field `a` has `survives_reset` or `was`, so it must be `stored`"),
    ("#[block(0)] a: [Inner; 2]", "the field `a` is an array of blocks, so it needs `stride = ...`"),
    ("#[block(0, stride = 1)] a: [Inner; 2]", "the fields `a_0_wide` and `a_1_wide` overlap"),
    ("#[block(65535)] a: Inner", "the field `a` runs past address 65535"),
    (
        "#[block(0, stored)] a: Inner",
        "the field `a` has the option `stored`, but a block takes only `stride = `",
    ),
    ("#[block(0)] a: u16", "the field `a` is a `block`, so its type must be"),
];

/// A program with a part that lacks its adapter, and the adapter that the error must name.
const ADAPTERS: [(&str, &str); 3] = [
    ("fn f(uart: u8) { Slave::new(bank::ReadOnly([0]), Address::DEFAULT, uart, NoPin); }", "port::Uart::nb("),
    ("fn f(store: impl settings::Store) -> impl asynch::Store { store }", "asynch::Blocking::new(store)"),
    (
        "fn f(it: impl sensor::HumiditySensor) -> impl asynch::HumiditySensor { it }",
        "asynch::Blocking::new(sensor)",
    ),
];

#[test]
fn each_mistake_is_refused_in_words_that_name_the_field() {
    let (root, project) =
        (env!("CARGO_MANIFEST_DIR"), Path::new(env!("CARGO_TARGET_TMPDIR")).join("mistakes"));
    let _ = fs::remove_dir_all(project.join("src"));
    fs::create_dir_all(project.join("src/bin")).unwrap();
    let manifest = format!(
        "[package]\nname = 'mistakes'\nedition = '2021'\n[dependencies]\nhygrobus = {{ path = '{root}', features = ['async'] }}\n[workspace]\n"
    );
    fs::write(project.join("Cargo.toml"), manifest).unwrap();
    fs::copy(Path::new(root).join("Cargo.lock"), project.join("Cargo.lock")).unwrap();
    let many: String =
        (0..500).map(|n| format!("/** A field. */ #[holding({n}, default = 1)] f{n}: u16,")).collect();
    let cases = [CASES, &[(&many, "")]].concat();
    for (number, (fields, _)) in cases.iter().enumerate() {
        let program = format!(
            "pub use hygrobus::heapless::String; hygrobus::register_map! {{ pub struct Map {{ {fields} }} }} \
            hygrobus::register_map! {{ pub struct Inner {{ #[holding(0)] wide: u32 }} }} fn main() {{}}"
        );
        fs::write(project.join(format!("src/bin/case-{number}.rs")), program).unwrap();
    }

    let check =
        "check --offline --quiet --keep-going --color never --message-format short --target-dir target";
    let output = Command::new(env!("CARGO")).args(check.split(' ')).current_dir(&project).output().unwrap();
    let (errors, mut wrong) = (String::from_utf8_lossy(&output.stderr), String::new());
    for (number, (fields, words)) in cases.iter().enumerate() {
        let own: Vec<_> = errors.lines().filter(|line| line.contains(&format!("case-{number}.rs"))).collect();
        let is_right =
            own.first().map_or(words.is_empty(), |first| !words.is_empty() && first.contains(words));
        if !is_right || own.len() > 3 {
            wrong += &format!("{fields:.200}\nwanted {words:?}, and got {own:#?}\n");
        }
    }
    assert!(wrong.is_empty(), "{wrong}");

    for (program, adapter) in ADAPTERS {
        fs::write(project.join("src/bin/adapter.rs"), format!("use hygrobus::*; {program} fn main() {{}}"))
            .unwrap();
        let check = "check --offline --quiet --color never --target-dir target --bin adapter";
        let output =
            Command::new(env!("CARGO")).args(check.split(' ')).current_dir(&project).output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(errors.contains(adapter), "{errors}");
    }
}
