//! The packing list (PKL; SMPTE ST 429-8, ST 2067-2 or Interop): the assets of one package, with their sizes and
//! hashes.

use std::collections::HashMap;
use std::sync::Arc;

use uuid::Uuid;

use super::error::Error;
use super::hash::{Algorithm, StatedHash};
use super::playlist_structure::Structure;
use super::signature;
use super::value::{InnerId, UserText, has_hash_encoded_twice, read_hash, required_number, required_uuid};
use super::xml::{self, Element, XmlDefect};

pub const ROOT: &str = "PackingList";

/// A parsed packing list.
#[derive(Debug)]
pub struct PackingList {
    pub id: InnerId,
    pub annotation: Option<String>,
    pub namespace: String,
    /// How the list compares with a DCP's. An IMF list's departures mean nothing.
    pub structure: Structure,
    pub assets: Vec<(Uuid, PackingListEntry)>,
    /// The assets whose Hash is base64 of base64.
    pub encoded_twice: Vec<Uuid>,
    pub is_signed: bool,
    pub defects: Vec<XmlDefect>,
}

/// What a packing list says of one asset.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PackingListEntry {
    pub size: u64,
    pub hash: StatedHash,
    pub media_type: Arc<str>,
    pub original_file_name: Option<Arc<str>>,
}

impl PackingList {
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        xml::read(bytes, ROOT, |root| {
            let mut assets = Vec::new();
            let mut encoded_twice = Vec::new();
            let mut types = HashMap::new();
            for asset in root.items("AssetList", "Asset") {
                let id = required_uuid(asset, "Id")?;
                assets.push((id, read_entry(asset, &mut types)?));
                if has_hash_encoded_twice(asset) {
                    encoded_twice.push(id);
                }
            }
            if assets.is_empty() {
                return Err(root.error("PackingList lists no Asset"));
            }
            Ok(Self {
                id: InnerId::read(root),
                annotation: UserText::read(root, "AnnotationText").map(|annotation| annotation.text),
                namespace: root.namespace().unwrap_or_default(),
                structure: Structure::of_packing_list(root),
                assets,
                encoded_twice,
                is_signed: signature::is_signed(root),
                defects: root.defects(),
            })
        })
    }
}

/// Reads one Asset element. `types` lets entries share their Type strings, since most have one of a few.
fn read_entry<'a>(
    asset: Element<'a>,
    types: &mut HashMap<&'a str, Arc<str>>,
) -> Result<PackingListEntry, Error> {
    let media_type = asset.first("Type").map(Element::text).unwrap_or_default();
    Ok(PackingListEntry {
        size: required_number(asset, "Size")?,
        hash: read_hash(asset, Some(Algorithm::Sha1))?,
        media_type: Arc::clone(types.entry(media_type).or_insert_with(|| media_type.into())),
        original_file_name: asset.first("OriginalFileName").map(|name| name.text().into()),
    })
}
