//! Turns the bytes of an XML document into text, whatever an editor saved it as.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Error;

pub struct Decoded<'a> {
    pub text: Cow<'a, str>,
    /// UTF-8 with no byte-order mark, and not declared as anything else.
    pub is_plain_utf8: bool,
}

pub fn decode(bytes: &[u8]) -> Result<Decoded<'_>, Error> {
    if matches!(bytes, [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] | [b'<', 0, 0, 0, ..]) {
        return Err(Error::Malformed("it is encoded as UTF-32; save it as UTF-8".into()));
    }
    let (marked, mark_length) = Encoding::for_bom(bytes).unzip();
    let body = &bytes[mark_length.unwrap_or(0)..];
    let wide = marked.filter(|&encoding| encoding != UTF_8).or(match body {
        [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    });
    if let Some(encoding) = wide {
        return Ok(Decoded { text: encoding.decode_without_bom_handling(body).0, is_plain_utf8: false });
    }
    let declared = declared_encoding(body).filter(|&encoding| encoding != UTF_8);
    // Editors change the encoding and leave the declaration, so the bytes count for more than it
    // does: text in a legacy code page is almost never valid UTF-8 by chance.
    Ok(match std::str::from_utf8(body) {
        Ok(text) => Decoded { text: text.into(), is_plain_utf8: marked.is_none() && declared.is_none() },
        Err(_) => {
            let encoding = declared.filter(|encoding| encoding.is_ascii_compatible()).unwrap_or(WINDOWS_1252);
            Decoded { text: encoding.decode_without_bom_handling(body).0, is_plain_utf8: false }
        }
    })
}

fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(256)]);
    let declaration = head.trim_start().strip_prefix("<?xml")?.split_once("?>")?.0;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes())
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
    fn a_declared_code_page_is_followed_unless_the_bytes_are_utf8() {
        assert!(text(b"<?xml version='1.0' encoding='windows-1251'?><a>\xe4</a>").contains('д'));
        assert!(text("<?xml version='1.0' encoding='ISO-8859-1'?><a>é</a>".as_bytes()).contains(">é<"));
        assert!(text(b"<?xml version='1.0' encoding='UTF-8'?><a>\xe9\x80</a>").contains("é€"));
    }
}
