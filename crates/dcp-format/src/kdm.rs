//! A key delivery message (KDM, SMPTE ST 430-1), as far as telling which composition it is for.

use uuid::Uuid;

use super::error::Error;
use super::value::parse_uuid;
use super::xml;

pub const ROOT: &str = "DCinemaSecurityMessage";

/// A parsed key delivery message.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Kdm {
    /// The Id of the composition that the keys are for, or `None` if the KDM states no valid one.
    pub composition: Option<Uuid>,
}

impl Kdm {
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        xml::read(bytes, ROOT, |root| {
            let id = root.descendants().find(|element| element.name() == "CompositionPlaylistId");
            Ok(Self { composition: id.and_then(|id| parse_uuid(id.text())) })
        })
    }
}
