//! Lenient readings of the simple values in a document.

use std::time::{Duration, SystemTime};

use uuid::Uuid;

use super::error::Error;
use super::hash::{Algorithm, Hash, StatedHash};
use super::xml::Element;

/// An optional whole number in a document. An unreadable one is not an error yet, since it may not matter.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Number {
    Absent,
    Unreadable,
    Is(u64),
}

impl Number {
    pub fn parse(text: Option<&str>) -> Self {
        match text {
            None | Some("") => Self::Absent,
            Some(text) => text.parse().map_or(Self::Unreadable, Self::Is),
        }
    }

    pub fn get(self) -> Option<u64> {
        match self {
            Self::Is(value) => Some(value),
            Self::Absent | Self::Unreadable => None,
        }
    }

    /// Returns the number, or `usual` if it is absent, or `None` if it is unreadable.
    pub fn or(self, usual: u64) -> Option<u64> {
        if self == Self::Absent { Some(usual) } else { self.get() }
    }
}

/// An edit rate or sample rate: `count` units in `seconds` seconds, in lowest terms. Neither is 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Rate {
    pub count: u32,
    pub seconds: u32,
}

impl Rate {
    pub fn new(count: u32, seconds: u32) -> Option<Self> {
        let mut divisor = count;
        let mut rest = seconds;
        while rest > 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        (count > 0 && seconds > 0).then(|| Self { count: count / divisor, seconds: seconds / divisor })
    }

    /// Parses a rate such as `24000 1001`.
    pub fn parse(text: &str) -> Option<Self> {
        let mut terms = text.split_whitespace().map(|term| term.parse().ok());
        Self::new(terms.next()??, terms.next()??)
    }

    pub fn per_second(self) -> f64 {
        f64::from(self.count) / f64::from(self.seconds)
    }
}

impl std::fmt::Display for Rate {
    /// Writes `24`, or `23.976 (24000/1001)`.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.seconds {
            1 => write!(f, "{}", self.count),
            _ => write!(f, "{:.3} ({}/{})", self.per_second(), self.count, self.seconds),
        }
    }
}

/// The standards' UserText: text for people, with an optional language.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct UserText {
    pub text: String,
    pub language: Option<String>,
}

impl UserText {
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), language: None }
    }

    pub(super) fn read<'a>(parent: Element<'a>, name: &'a str) -> Option<Self> {
        let element = parent.first(name)?;
        let language = element.attribute("language").or_else(|| element.attribute("lang"));
        Some(Self { text: element.text().to_owned(), language })
    }
}

/// Parses a UUID in upper or lower case, padded or not, with or without `urn:uuid:`.
pub fn parse_uuid(text: &str) -> Option<Uuid> {
    let text = text.trim();
    let bare = match text.split_at_checked("urn:uuid:".len()) {
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case("urn:uuid:") => rest.trim_start(),
        _ => text,
    };
    Uuid::try_parse(bare).ok()
}

/// Parses an `xs:dateTime` that has a time zone, such as `2026-01-31T18:00:00+01:00`, to the second.
pub fn parse_date(text: &str) -> Option<SystemTime> {
    let (clock, zone) = split_date(text)?;
    if zone == "Z" {
        return Some(clock);
    }
    let (hours, minutes) = zone.get(1..)?.split_once(':')?;
    let offset = Duration::from_secs(3600 * hours.parse::<u64>().ok()? + 60 * minutes.parse::<u64>().ok()?);
    if zone.starts_with('+') { clock.checked_sub(offset) } else { clock.checked_add(offset) }
}

/// Splits an `xs:dateTime` into what its clock shows, taken as UTC, and its time zone, which may be empty.
pub(super) fn split_date(text: &str) -> Option<(SystemTime, &str)> {
    let (clock, rest) = text.split_at_checked("2000-01-01T00:00:00".len())?;
    let zone = rest
        .strip_prefix('.')
        .map_or(rest, |fraction| fraction.trim_start_matches(|c: char| c.is_ascii_digit()));
    match zone.as_bytes() {
        [] | [b'Z'] | [b'+' | b'-', b'0'..=b'1', b'0'..=b'9', b':', b'0'..=b'5', b'0'..=b'9'] => {
            Some((humantime::parse_rfc3339(&format!("{clock}Z")).ok()?, zone))
        }
        _ => None,
    }
}

/// The Id that a document or track file states for itself.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum InnerId {
    Absent,
    Garbled(String),
    Is(Uuid),
}

impl InnerId {
    /// Reads the Id below a document's root element.
    pub fn read(root: Element<'_>) -> Self {
        match root.first("Id").or_else(|| root.first("SubtitleID")).map(Element::text) {
            None => Self::Absent,
            Some(text) => parse_uuid(text).map_or_else(|| Self::Garbled(text.into()), Self::Is),
        }
    }
}

/// Reads the Hash and HashAlgorithm below `parent`. With no HashAlgorithm, the digest must be of the `usual`
/// algorithm, if one is given.
pub(super) fn read_hash(parent: Element<'_>, usual: Option<Algorithm>) -> Result<StatedHash, Error> {
    let Some(text) = parent.value("Hash")?.filter(|text| !text.is_empty()) else {
        return Ok(StatedHash::Absent);
    };
    let algorithm = match parent.first("HashAlgorithm").and_then(|element| element.attribute("Algorithm")) {
        None => usual,
        Some(uri) => match Algorithm::from_uri(&uri) {
            None => return Ok(StatedHash::Unsupported(uri.into())),
            known => known,
        },
    };
    Ok(match Hash::parse(text).filter(|hash| algorithm.is_none_or(|wanted| hash.algorithm() == wanted)) {
        Some(hash) => StatedHash::Is(hash),
        None => {
            let name = algorithm.unwrap_or(Algorithm::Sha1).name();
            StatedHash::Unusable(format!("its Hash \"{text}\" is no {name} digest").into())
        }
    })
}

pub(super) fn has_hash_encoded_twice(parent: Element<'_>) -> bool {
    parent.first("Hash").is_some_and(|hash| Hash::is_encoded_twice(hash.text()))
}

pub(super) fn required_uuid<'a>(parent: Element<'a>, name: &'a str) -> Result<Uuid, Error> {
    let text = parent.required(name)?;
    parse_uuid(text).ok_or_else(|| parent.error(format!("the {name} \"{text}\" is not a UUID")))
}

pub(super) fn required_number<'a>(parent: Element<'a>, name: &'a str) -> Result<u64, Error> {
    let text = parent.required(name)?;
    text.parse().map_err(|_| parent.error(format!("the {name} \"{text}\" is not a whole number")))
}
