//! The escapes of strings, bytes and quoted names.

/// What stands between the quotes, as the bytes that it means.
pub fn unescape(text: &str, raw: bool, bytes: bool) -> Result<Vec<u8>, String> {
    let mut content = Vec::with_capacity(text.len());
    let push = |content: &mut Vec<u8>, character: char| content.extend(character.encode_utf8(&mut [0; 4]).as_bytes());
    let mut rest = text.chars();
    while let Some(character) = rest.next() {
        match character {
            // A line break inside triple quotes means the same however the file ends its lines.
            '\r' if rest.as_str().starts_with('\n') => {}
            '\r' => content.push(b'\n'),
            '\\' if !raw => match escape(&mut rest, bytes)? {
                code if bytes => content.push(code as u8),
                code => push(&mut content, char::from_u32(code).ok_or(format!("U+{code:X} is not a character"))?),
            },
            _ => push(&mut content, character),
        }
    }
    Ok(content)
}

fn escape(rest: &mut std::str::Chars, bytes: bool) -> Result<u32, String> {
    let from_letter = rest.as_str();
    let letter = rest.next().ok_or("a backslash cannot end a string")?;
    let (digits, count, radix) = match letter {
        'a' => return Ok(7),
        'b' => return Ok(8),
        't' => return Ok(9),
        'n' => return Ok(10),
        'v' => return Ok(11),
        'f' => return Ok(12),
        'r' => return Ok(13),
        '\\' | '?' | '"' | '\'' | '`' => return Ok(letter.into()),
        '0'..='3' => (from_letter, 3, 8),
        'x' | 'X' => (rest.as_str(), 2, 16),
        'u' if !bytes => (rest.as_str(), 4, 16),
        'U' if !bytes => (rest.as_str(), 8, 16),
        '\n' | '\r' => return Err("a backslash cannot end a line inside a string".into()),
        _ => return Err(format!("`\\{letter}` is not an escape; double the backslash or write a raw string, r'..'")),
    };
    let number = digits.get(..count).filter(|number| number.chars().all(|digit| digit.is_digit(radix)));
    let code = number.and_then(|number| u32::from_str_radix(number, radix).ok());
    let kind = if radix == 8 { "octal" } else { "hexadecimal" };
    let code = code.ok_or_else(|| format!("the escape `\\{letter}` needs exactly {count} {kind} digits"))?;
    *rest = digits[count..].chars();
    Ok(code)
}
