//! Source files as editors save them.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// The text of a source or config file: UTF-8 or UTF-16, with or without a byte-order mark.
pub fn decode(bytes: impl AsRef<[u8]>) -> Result<String, String> {
    let bytes = bytes.as_ref();
    // Source text starts with an ASCII character, so a zero byte gives away UTF-16 that has no mark.
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=127, 0, ..] => (UTF_16LE, 0),
        [0, 1..=127, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let body = &bytes[mark..];
    if let Some(text) = encoding.decode_without_bom_handling_and_without_replacement(body) {
        return Ok(text.into_owned());
    }
    let (lossy, _) = encoding.decode_without_bom_handling(body);
    let line = lossy.chars().take_while(|c| *c != char::REPLACEMENT_CHARACTER).filter(|c| *c == '\n').count() + 1;
    Err(format!("line {line} is not valid {}; save the file as UTF-8", encoding.name()))
}
