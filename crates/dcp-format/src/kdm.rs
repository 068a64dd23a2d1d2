//! A key delivery message (KDM, SMPTE ST 430-1, or Interop's older form): which keys it has, for whom, and for when.
//!
//! The parser reads what the KDM states, and refuses none for a missing field. `signature` tells whether to believe it.

use std::ops::RangeInclusive;
use std::time::SystemTime;

use uuid::Uuid;

use super::distinguished_name::{self, COMMON_NAME, DN_QUALIFIER};
use super::error::Error;
use super::hash::{Hash, decode_base64};
use super::value::{parse_date, parse_uuid};
use super::xml::{self, Element};

pub const ROOT: &str = "DCinemaSecurityMessage";
/// The largest KDM. A real one has about 10 KB, and 1 KB more for each key.
pub const MAX_SIZE: u64 = 4 << 20;

/// A parsed key delivery message. A field is `None` if it is absent, unreadable, or stated twice in different ways.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Kdm {
    /// The MessageId.
    pub id: Option<Uuid>,
    /// The Id of the composition that the keys are for.
    pub composition: Option<Uuid>,
    /// That composition's ContentTitleText.
    pub title: Option<String>,
    pub recipient: Option<Recipient>,
    /// When the keys may be used. It is empty if it ends before it starts.
    pub window: Option<RangeInclusive<SystemTime>>,
    pub key_ids: Vec<KeyId>,
    /// The certificate thumbprints of the trusted devices, in base64.
    pub devices: Vec<String>,
    /// The ContentAuthenticator: the thumbprint of a certificate that must have signed the composition, in base64.
    pub authenticator: Option<String>,
    /// The keys, each encrypted for the recipient. One that is not base64 is left out.
    pub cipher_values: Vec<Vec<u8>>,
}

/// The subject of the certificate that a KDM was made for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Recipient {
    /// The whole name, as the KDM writes it.
    pub subject: String,
    /// The common name, which usually has the server's roles, model and serial number.
    pub common_name: Option<String>,
    /// The thumbprint of the public key, in base64. Only this tells servers apart.
    pub dn_qualifier: Option<String>,
}

/// An entry of the KeyIdList.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct KeyId {
    pub id: Uuid,
    /// The type, such as `MDIK` for a picture. Interop's older form has none.
    pub kind: Option<String>,
}

impl Kdm {
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        if bytes.len() as u64 > MAX_SIZE {
            return Err(Error::Limit("it is larger than the limit of 4 MiB for a KDM".into()));
        }
        xml::read(bytes, ROOT, |root| {
            let named = |name: &'static str| root.descendants().filter(move |it| it.name() == name);
            let text = |name| agreed_text(named(name));
            let start = text("ContentKeysNotValidBefore").and_then(parse_date);
            let end = text("ContentKeysNotValidAfter").and_then(parse_date);
            let subjects = named("Recipient").flat_map(|recipient| recipient.all("X509SubjectName"));
            let authenticator = || text("ContentAuthenticator").unwrap_or_default().to_owned();
            Ok(Self {
                id: text("MessageId").and_then(parse_uuid),
                composition: text("CompositionPlaylistId").and_then(parse_uuid),
                title: text("ContentTitleText").map(str::to_owned),
                recipient: agreed_text(subjects).map(Recipient::parse),
                window: start.zip(end).map(|(start, end)| start..=end),
                key_ids: named("KeyIdList").flat_map(Element::children).filter_map(KeyId::read).collect(),
                devices: named("CertificateThumbprint").map(|device| device.text().into()).collect(),
                // Two that differ must not pass for none, so they give one that matches nothing.
                authenticator: named("ContentAuthenticator").next().map(|_| authenticator()),
                cipher_values: named("CipherValue")
                    .filter_map(|value| decode_base64(value.text().as_bytes()))
                    .collect(),
            })
        })
    }

    /// Returns whether the KDM was made for the public key with this thumbprint.
    pub fn is_for_key(&self, thumbprint: &Hash) -> bool {
        self.dn_qualifier() == Some(&thumbprint.to_string())
    }

    pub fn dn_qualifier(&self) -> Option<&str> {
        self.recipient.as_ref()?.dn_qualifier.as_deref()
    }
}

impl Recipient {
    fn parse(subject: &str) -> Self {
        Self {
            subject: subject.into(),
            common_name: distinguished_name::value(subject, COMMON_NAME),
            dn_qualifier: distinguished_name::value(subject, DN_QUALIFIER),
        }
    }
}

impl KeyId {
    fn read(entry: Element<'_>) -> Option<Self> {
        let id = if entry.name() == "KeyId" { entry.text() } else { agreed_text(entry.all("KeyId"))? };
        Some(Self { id: parse_uuid(id)?, kind: entry.first("KeyType").map(|kind| kind.text().into()) })
    }
}

/// Returns the text that all these elements have.
fn agreed_text<'a>(elements: impl Iterator<Item = Element<'a>>) -> Option<&'a str> {
    let mut texts = elements.map(Element::text);
    let first = texts.next()?;
    texts.all(|text| text == first).then_some(first)
}
