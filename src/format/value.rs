//! Lenient readings of the simple values in a document.

use uuid::Uuid;

use super::error::Error;
use super::xml::Element;

/// An optional whole number. An unreadable one is kept apart, since it may or may not matter.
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
}

/// Text for people, with the language that it may carry.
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

/// A UUID in either case, padded or not, with or without `urn:uuid:`.
pub fn parse_uuid(text: &str) -> Option<Uuid> {
    let text = text.trim();
    let bare = match text.split_at_checked("urn:uuid:".len()) {
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case("urn:uuid:") => rest.trim_start(),
        _ => text,
    };
    Uuid::try_parse(bare).ok()
}

pub(super) fn required_uuid<'a>(parent: Element<'a>, name: &'a str) -> Result<Uuid, Error> {
    let text = parent.required(name)?;
    parse_uuid(text).ok_or_else(|| parent.error(format!("the {name} \"{text}\" is not a UUID")))
}

pub(super) fn required_number<'a>(parent: Element<'a>, name: &'a str) -> Result<u64, Error> {
    let text = parent.required(name)?;
    text.parse().map_err(|_| parent.error(format!("the {name} \"{text}\" is not a whole number")))
}
