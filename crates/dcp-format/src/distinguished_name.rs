//! Reads a part of an X.509 name that is written as text (RFC 2253), such as `dnQualifier=ab\+c=,CN=SM.server`.
//!
//! Only a comma parts a name here. A cinema's names have no parts joined by `+`, and some makers forget to escape one.

/// The spellings of the types that are looked for.
pub const COMMON_NAME: &[&str] = &["CN", "commonName", "2.5.4.3", "OID.2.5.4.3"];
pub const DN_QUALIFIER: &[&str] = &["dnQualifier", "DNQ", "2.5.4.46", "OID.2.5.4.46"];

/// Returns the value of the part with this type, unless there is none or more than one.
pub fn value(name: &str, spellings: &[&str]) -> Option<String> {
    let mut values = parts(name).into_iter().filter_map(|part| {
        let (kind, value) = part.split_once('=')?;
        spellings.iter().any(|it| it.eq_ignore_ascii_case(kind.trim())).then(|| value.trim())
    });
    let (Some(value), None) = (values.next(), values.next()) else { return None };
    let bytes = match value.strip_prefix('#') {
        // Java writes a type that it does not know as DER in hexadecimal: a tag, a short length, and the text.
        Some(der) => der.as_bytes().chunks(2).skip(2).map(hex_byte).collect::<Option<_>>()?,
        None => unescape(value),
    };
    (!bytes.is_empty()).then(|| String::from_utf8_lossy(&bytes).into_owned())
}

/// Splits a name at the commas that are neither escaped nor quoted.
fn parts(name: &str) -> Vec<&str> {
    let mut is_escaped = false;
    let mut is_quoted = false;
    let is_separator = |letter: char| {
        let is_plain = !is_escaped;
        is_escaped = is_plain && letter == '\\';
        is_quoted ^= is_plain && letter == '"';
        is_plain && !is_quoted && letter == ','
    };
    name.split(is_separator).collect()
}

fn unescape(value: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut rest = value.as_bytes();
    while let [first, after @ ..] = rest {
        rest = after;
        match (first, after.get(..2).and_then(hex_byte), after.first()) {
            (b'\\', Some(byte), _) => {
                bytes.push(byte);
                rest = &after[2..];
            }
            (b'\\', None, Some(&byte)) => {
                bytes.push(byte);
                rest = &after[1..];
            }
            (b'"', ..) => {}
            _ => bytes.push(*first),
        }
    }
    bytes
}

fn hex_byte(digits: &[u8]) -> Option<u8> {
    let &[high, low] = digits else { return None };
    Some((char::from(high).to_digit(16)? * 16 + char::from(low).to_digit(16)?) as u8)
}
