//! The text in a file, as any editor or shell has saved it.

/// UTF-8 or UTF-16, with or without a byte-order mark. Anything else is taken for Latin-1.
pub fn decode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(u16::from_be_bytes),
        _ => str::from_utf8(bytes)
            .map_or_else(|_| bytes.iter().map(|&byte| char::from(byte)).collect(), String::from),
    };
    // DOS ends a file with Ctrl-Z.
    text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}').into()
}
