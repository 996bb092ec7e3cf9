//! Text that stays text, whatever it holds.

use core::fmt::{self, Display, Formatter, Write};

use crate::map::Number;

pub fn shown(write: impl Fn(&mut Formatter<'_>) -> fmt::Result) -> impl Display {
    struct Shown<F>(F);

    impl<F: Fn(&mut Formatter<'_>) -> fmt::Result> Display for Shown<F> {
        fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
            self.0(f)
        }
    }

    Shown(write)
}

/// Gives `each` the characters of `text`.
pub fn for_chars(text: impl Display, each: impl FnMut(char) -> fmt::Result) -> fmt::Result {
    struct Sink<F>(F);

    impl<F: FnMut(char) -> fmt::Result> Write for Sink<F> {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            text.chars().try_for_each(&mut self.0)
        }
    }

    write!(Sink(each), "{text}")
}

pub fn joined<T: Display>(items: impl Iterator<Item = T> + Clone, separator: &'static str) -> impl Display {
    shown(move |f| {
        items
            .clone()
            .enumerate()
            .try_for_each(|(i, item)| write!(f, "{}{item}", if i == 0 { "" } else { separator }))
    })
}

/// What some parser takes for a line break, or refuses.
fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}' | '\u{2029}' | '\u{FEFF}' | '\u{FFFE}' | '\u{FFFF}')
}

/// The lines of a comment that are not empty.
pub fn lines(text: &str) -> impl Iterator<Item = &str> + Clone {
    text.split(is_unprintable).map(str::trim).filter(|line| !line.is_empty())
}

/// As a string of JSON, which is one of YAML too.
pub fn quoted(text: impl Display) -> impl Display {
    shown(move |f| {
        f.write_char('"')?;
        for_chars(&text, |c| match c {
            '"' | '\\' => write!(f, "\\{c}"),
            '\n' => f.write_str("\\n"),
            _ if is_unprintable(c) => write!(f, "\\u{:04X}", u32::from(c)),
            _ => f.write_char(c),
        })?;
        f.write_char('"')
    })
}

/// In lower case, with one underscore for each run of anything but letters and digits.
pub fn slug(text: impl Display) -> impl Display {
    shown(move |f| {
        let (mut has_begun, mut has_gap) = (false, false);
        for_chars(&text, |c| {
            if !c.is_ascii_alphanumeric() {
                has_gap = has_begun;
                return Ok(());
            }
            if core::mem::take(&mut has_gap) {
                f.write_char('_')?;
            }
            has_begun = true;
            f.write_char(c.to_ascii_lowercase())
        })
    })
}

pub fn yaml_comment(f: &mut Formatter<'_>, indent: &str, text: &str) -> fmt::Result {
    lines(text).try_for_each(|line| writeln!(f, "{indent}# {line}"))
}

/// The text in a field's default bytes, up to the first zero.
pub fn from_bytes(bytes: impl Iterator<Item = Number> + Clone) -> impl Display {
    shown(move |f| {
        let (mut character, mut len) = ([0; 4], 0);
        for byte in bytes
            .clone()
            .map_while(|byte| if let Number::Integer(byte @ 1..) = byte { Some(byte as u8) } else { None })
        {
            character.get_mut(len).into_iter().for_each(|place| *place = byte);
            len += 1;
            if let Ok(text) = str::from_utf8(character.get(..len).unwrap_or_default()) {
                f.write_str(text)?;
                len = 0;
            }
        }
        Ok(())
    })
}

/// The choices, but for any whose value an earlier one has.
pub fn distinct(names: &'static [(i64, &'static str)]) -> impl Iterator<Item = (i64, &'static str)> + Clone {
    let is_first = |&(index, &(value, _)): &(usize, &(i64, &str))| {
        names.iter().take(index).all(|&(other, _)| other != value)
    };
    names.iter().enumerate().filter(is_first).map(|(_, &choice)| choice)
}

/// Each value of a choice with its meaning, on one line.
pub fn choices(names: &'static [(i64, &'static str)]) -> impl Display {
    joined(
        names
            .iter()
            .map(|&(value, name)| shown(move |f| write!(f, "{value} = {}", joined(lines(name), " ")))),
        ", ",
    )
}
