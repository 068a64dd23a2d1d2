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
    /// The IssueDate.
    pub issued: Option<SystemTime>,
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
                issued: text("IssueDate").and_then(parse_date),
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

    /// Returns the recipient's name for people.
    pub fn recipient_name(&self) -> &str {
        let Some(recipient) = &self.recipient else { return "an unnamed server" };
        recipient.common_name.as_deref().unwrap_or(&recipient.subject)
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn message(public: &str, private: &str) -> String {
        format!(
            "<{ROOT}><AuthenticatedPublic>{public}</AuthenticatedPublic>\
             <AuthenticatedPrivate>{private}</AuthenticatedPrivate></{ROOT}>"
        )
    }

    fn element(name: &str, content: impl std::fmt::Display) -> String {
        format!("<{name}>{content}</{name}>")
    }

    fn window(start: &str, end: &str) -> String {
        element("ContentKeysNotValidBefore", start) + &element("ContentKeysNotValidAfter", end)
    }

    fn parse(public: &str) -> Kdm {
        Kdm::parse(message(public, "").as_bytes()).unwrap()
    }

    #[test]
    fn what_is_in_doubt_is_not_stated() {
        let end = "2030-01-02T00:00:00Z";
        let good = window("2030-01-01T00:00:00Z", end);
        assert!(parse(&good.repeat(2)).window.is_some());
        assert_eq!(parse(&(good.clone() + &window("2029-01-01T00:00:00Z", end))).window, None);
        assert_eq!(parse(&window("2030-01-01T00:00:00", end)).window, None);
        let two = element("ContentAuthenticator", "a") + &element("ContentAuthenticator", "b");
        assert_eq!(parse(&two).authenticator.as_deref(), Some(""));
        // Anyone can add to a signature and leave it good.
        let smuggled = element(ROOT, element("Signature", element("Object", good)));
        assert_eq!(Kdm::parse(smuggled.as_bytes()).unwrap().window, None);
    }

    #[test]
    fn a_kdm_past_the_limit_is_refused() {
        let padded = message("", &" ".repeat(MAX_SIZE as usize));
        assert!(matches!(Kdm::parse(padded.as_bytes()), Err(Error::Limit(_))));
    }

    proptest! {
        #![proptest_config(seeded(128))]

        #[test]
        fn a_kdm_reads_as_it_was_written(
            keys in prop::collection::vec(any::<u128>().prop_map(Uuid::from_u128), 0..6),
            is_typed: bool,
            second in 100_000..4_000_000_000_u64,
            zone_hours in 0..13_u64,
            qualifier in "[A-Za-z0-9+/]{27}=",
            name in "[A-Za-z][A-Za-z0-9.,+= -]{0,20}[a-z]",
            spelling in 0..5_usize,
            order in 0..3_usize,
        ) {
            let start = SystemTime::UNIX_EPOCH + std::time::Duration::from_secs(second);
            let end = start + std::time::Duration::from_secs(3600 * zone_hours);
            let clock = humantime::format_rfc3339_seconds(end).to_string();
            let hex: String = qualifier.bytes().map(|byte| format!("{byte:02x}")).collect();
            let spellings = [
                format!("dnQualifier={}", qualifier.replace('+', "\\+")),
                format!("dnQualifier={}", qualifier.replace('+', "\\2B").replace('=', "\\=")),
                format!(" dnQualifier = {qualifier}"),
                format!("DNQ=\"{qualifier}\""),
                format!("2.5.4.46=#131c{hex}"),
            ];
            let common_name = format!("CN={}", name.replace(',', "\\,"));
            let mut parts = [&*spellings[spelling], &common_name, "O=\"a,CN=b\""];
            parts.rotate_left(order);
            let entry = |key: &Uuid| match element("KeyId", key.urn()) {
                id if is_typed => element("TypedKeyId", element("KeyType", "MDIK") + &id),
                id => id,
            };
            let public = [
                element("Signer", element("X509SubjectName", "CN=signer")),
                element("Recipient", element("X509SubjectName", parts.join(","))),
                window(&clock.replace('Z', &format!("+{zone_hours:02}:00")), &clock),
                element("KeyIdList", keys.iter().map(entry).collect::<String>()),
            ];
            let private = element("CipherValue", "AQ\nID").repeat(keys.len());
            let text = message(&public.concat(), &private);

            let kdm = Kdm::parse(text.as_bytes()).unwrap();
            prop_assert_eq!((kdm.dn_qualifier(), kdm.recipient_name()), (Some(&*qualifier), &*name));
            prop_assert_eq!(kdm.window, Some(start..=end));
            prop_assert_eq!(kdm.cipher_values, vec![[1, 2, 3]; keys.len()]);
            let expected = keys.iter().map(|&id| KeyId { id, kind: is_typed.then(|| "MDIK".into()) });
            prop_assert_eq!(kdm.key_ids, expected.collect::<Vec<_>>());
            let cut = &text.as_bytes()[..second as usize % text.len()];
            prop_assert!(Kdm::parse(cut).is_err());
        }

        #[test]
        fn no_name_causes_a_panic(name in r#"(CN=|DNQ=|[\\",#=+ 0-9a-fé]){0,24}"#) {
            let recipient = Recipient::parse(&name);
            prop_assert_ne!(recipient.dn_qualifier.as_deref(), Some(""));
        }
    }
}
