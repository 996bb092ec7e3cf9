//! Maps that must not compile, and the words in which the compiler says so.

use std::fs;
use std::path::Path;
use std::process::Command;

/// The fields of a map, and what its error must say. One with no words must compile.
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
    ("#[holding(0)] a: u8", "a register map cannot hold a `u8`"),
];

#[test]
fn each_mistake_is_refused_in_words_that_name_the_field() {
    let (root, project) =
        (env!("CARGO_MANIFEST_DIR"), Path::new(env!("CARGO_TARGET_TMPDIR")).join("mistakes"));
    let _ = fs::remove_dir_all(project.join("src"));
    fs::create_dir_all(project.join("src/bin")).unwrap();
    let manifest = format!(
        "[package]\nname = 'mistakes'\nedition = '2021'\n[dependencies]\nhygrobus.path = '{root}'\n[workspace]\n"
    );
    fs::write(project.join("Cargo.toml"), manifest).unwrap();
    fs::copy(Path::new(root).join("Cargo.lock"), project.join("Cargo.lock")).unwrap();
    let many: String =
        (0..500).map(|n| format!("/** A field. */ #[holding({n}, default = 1)] f{n}: u16,")).collect();
    let cases = [CASES, &[(&many, "")]].concat();
    for (number, (fields, _)) in cases.iter().enumerate() {
        let program = format!(
            "pub use hygrobus::heapless::String; hygrobus::register_map! {{ pub struct Map {{ {fields} }} }} fn main() {{}}"
        );
        fs::write(project.join(format!("src/bin/case-{number}.rs")), program).unwrap();
    }

    let check =
        "check --offline --quiet --keep-going --color never --message-format short --target-dir target";
    let output = Command::new(env!("CARGO")).args(check.split(' ')).current_dir(&project).output().unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    for (number, (fields, words)) in cases.iter().enumerate() {
        let own: Vec<_> = errors.lines().filter(|line| line.contains(&format!("case-{number}.rs"))).collect();
        let is_right =
            if words.is_empty() { own.is_empty() } else { own.iter().any(|line| line.contains(words)) };
        assert!(is_right, "{fields:.200}\nwanted {words:?}, and got\n{errors}");
    }
}
