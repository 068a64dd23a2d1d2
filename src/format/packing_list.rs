//! The packing list (PKL): the assets of one package, with their sizes and hashes.

use std::collections::HashMap;
use std::sync::Arc;

use uuid::Uuid;

use super::error::Error;
use super::hash::{Algorithm, Hash};
use super::value::{UserText, required_number, required_uuid};
use super::xml::{self, Element};

pub const ROOT: &str = "PackingList";

#[derive(Debug)]
pub struct PackingList {
    pub annotation: Option<String>,
    pub is_imf: bool,
    pub assets: Vec<(Uuid, Listing)>,
}

/// What a packing list says of one asset.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Listing {
    pub size: u64,
    pub hash: ListedHash,
    pub media_type: Arc<str>,
    pub original_file_name: Option<Box<str>>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ListedHash {
    Absent,
    /// Why it can't be used.
    Unusable(Box<str>),
    Is(Hash),
}

impl ListedHash {
    pub fn get(&self) -> Option<&Hash> {
        match self {
            Self::Is(hash) => Some(hash),
            Self::Absent | Self::Unusable(_) => None,
        }
    }
}

impl PackingList {
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        xml::read(bytes, ROOT, |root| {
            let mut types = HashMap::new();
            let assets: Vec<_> = root
                .items("AssetList", "Asset")
                .map(|asset| read_asset(asset, &mut types))
                .collect::<Result<_, _>>()?;
            if assets.is_empty() {
                return Err(root.error("PackingList lists no Asset"));
            }
            Ok(Self {
                annotation: UserText::read(root, "AnnotationText").map(|annotation| annotation.text),
                is_imf: root.namespace().is_some_and(|namespace| namespace.contains("/2067-")),
                assets,
            })
        })
    }
}

/// Most assets have one of a few `types`, which they share.
fn read_asset<'a>(
    asset: Element<'a>,
    types: &mut HashMap<&'a str, Arc<str>>,
) -> Result<(Uuid, Listing), Error> {
    let media_type = asset.first("Type").map(Element::text).unwrap_or_default();
    let listing = Listing {
        size: required_number(asset, "Size")?,
        hash: read_hash(asset)?,
        media_type: Arc::clone(types.entry(media_type).or_insert_with(|| media_type.into())),
        original_file_name: asset.first("OriginalFileName").map(|name| name.text().into()),
    };
    Ok((required_uuid(asset, "Id")?, listing))
}

fn read_hash(asset: Element<'_>) -> Result<ListedHash, Error> {
    let Some(text) = asset.value("Hash")?.filter(|text| !text.is_empty()) else {
        return Ok(ListedHash::Absent);
    };
    let algorithm = match asset.first("HashAlgorithm").and_then(|element| element.attribute("Algorithm")) {
        None => Algorithm::Sha1,
        Some(uri) => match Algorithm::from_uri(&uri) {
            Some(algorithm) => algorithm,
            None => return Ok(ListedHash::Unusable(format!("its HashAlgorithm {uri} is unknown").into())),
        },
    };
    Ok(match Hash::parse(text).filter(|hash| hash.algorithm == algorithm) {
        Some(hash) => ListedHash::Is(hash),
        None => ListedHash::Unusable(format!("its Hash \"{text}\" is no {} digest", algorithm.name()).into()),
    })
}
