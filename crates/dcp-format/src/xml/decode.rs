//! Turns the bytes of an XML document into text, whatever an editor saved it as.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::strict::XmlDefect;
use crate::error::Error;

/// A document's text, with what its encoding showed.
pub struct Decoded<'a> {
    pub text: Cow<'a, str>,
    /// True if the bytes are UTF-8 with no byte-order mark, and not declared as anything else.
    pub is_plain_utf8: bool,
    pub defect: Option<XmlDefect>,
}

pub fn decode(bytes: &[u8]) -> Result<Decoded<'_>, Error> {
    if matches!(
        bytes,
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] | [b'<', 0, 0, 0, ..] | [0, 0, 0, b'<', ..]
    ) {
        return Err(Error::Limit(
            "it is encoded as UTF-32, which dcpfs does not support; save it as UTF-8".into(),
        ));
    }
    // These bytes are "<?xm" in EBCDIC.
    if bytes.starts_with(b"\x4c\x6f\xa7\x94") {
        return Err(Error::Limit(
            "it is encoded as EBCDIC, which dcpfs does not support; save it as UTF-8".into(),
        ));
    }
    let (marked, mark_length) = Encoding::for_bom(bytes).unzip();
    let body = &bytes[mark_length.unwrap_or(0)..];
    let wide = marked.filter(|&encoding| encoding != UTF_8).or(match body {
        [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    });
    Ok(match wide {
        Some(encoding) => decode_wide(body, encoding, marked.is_some()),
        None => decode_narrow(body, marked.is_some()),
    })
}

fn decode_wide<'a>(body: &'a [u8], encoding: &'static Encoding, is_marked: bool) -> Decoded<'a> {
    let (text, has_errors) = encoding.decode_without_bom_handling(body);
    let defect = match declared_label(text.as_bytes()) {
        _ if has_errors => Some("it has bytes that are not UTF-16".to_owned()),
        Some(label) if !label.to_ascii_lowercase().starts_with("utf-16") => {
            Some(format!("it is UTF-16, and says that it is {label}"))
        }
        None if !is_marked => Some("it is UTF-16, and does not say so".to_owned()),
        _ => None,
    };
    Decoded { text, is_plain_utf8: false, defect: defect.map(XmlDefect::NotWellFormed) }
}

/// Decodes UTF-8 or a legacy code page. Valid UTF-8 overrules the declaration: editors change the encoding and leave
/// the declaration, and other text is almost never valid UTF-8 by chance.
fn decode_narrow(body: &[u8], is_marked: bool) -> Decoded<'_> {
    let label = declared_label(body);
    let declared = label.as_ref().and_then(|label| Encoding::for_label(label.as_bytes()));
    let declared = declared.filter(|encoding| encoding.is_ascii_compatible());
    let code_page = declared.filter(|&encoding| encoding != UTF_8);
    let Ok(text) = std::str::from_utf8(body) else {
        let encoding = code_page.unwrap_or(WINDOWS_1252);
        let (text, has_errors) = encoding.decode_without_bom_handling(body);
        let says_ascii = label.is_some_and(|label| label.to_ascii_lowercase().contains("ascii"));
        let is_guess = code_page.is_none() || has_errors || says_ascii || is_marked;
        let defect = is_guess.then_some(XmlDefect::GuessedEncoding(encoding.name()));
        return Decoded { text, is_plain_utf8: false, defect };
    };
    let defect = match &label {
        Some(label) if declared.is_none() => {
            Some(XmlDefect::NotWellFormed(format!("it is UTF-8, and says that it is {label}")))
        }
        Some(_) if code_page.is_some() && !text.is_ascii() => Some(XmlDefect::GuessedEncoding(UTF_8.name())),
        _ => None,
    };
    let is_plain_utf8 = !is_marked && label.is_none_or(|label| label.eq_ignore_ascii_case("UTF-8"));
    Decoded { text: text.into(), is_plain_utf8, defect }
}

fn declared_label(bytes: &[u8]) -> Option<String> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(256)]);
    let declaration = head.trim_start().strip_prefix("<?xml")?.split_once("?>")?.0;
    Some(declaration.split_once("encoding")?.1.split(['"', '\'', '“', '”']).nth(1)?.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(bytes: &[u8]) -> String {
        decode(bytes).unwrap().text.into_owned()
    }

    #[test]
    fn utf16_is_read_with_and_without_a_mark() {
        let little: Vec<u8> = "<a>é</a>".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = "\u{feff}<a>é</a>".encode_utf16().flat_map(u16::to_be_bytes).collect();
        assert_eq!(text(&little), "<a>é</a>");
        assert_eq!(text(&big), "<a>é</a>");
    }

    #[test]
    fn a_declared_code_page_is_followed_unless_the_bytes_are_utf8_and_any_other_is_a_guess() {
        for (label, content, expected, guess) in [
            ("windows-1251", &b"\xe4"[..], "д", None),
            ("ISO-8859-1", b"e", "e", None),
            ("ISO-8859-1", "é".as_bytes(), "é", Some("UTF-8")),
            ("UTF-8", b"\xe9\x80", "é€", Some("windows-1252")),
        ] {
            let bytes = [format!("<?xml version='1.0' encoding='{label}'?>").as_bytes(), content].concat();
            let decoded = decode(&bytes).unwrap();
            assert!(decoded.text.ends_with(&format!(">{expected}")), "{}", decoded.text);
            assert_eq!(decoded.defect, guess.map(XmlDefect::GuessedEncoding));
        }
    }
}
