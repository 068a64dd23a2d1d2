//! The asset map (SMPTE ST 429-9 and its Interop forerunner): where each asset is stored.

use std::sync::Arc;

use smallvec::SmallVec;
use uuid::Uuid;

use super::asset_map_structure;
use super::error::{Error, MAX_VOLUMES};
use super::hash::Fingerprint;
use super::standard::Standard;
use super::value::{Number, UserText, parse_uuid, required_uuid};
use super::xml::{self, Element, XmlDefect};

/// A parsed asset map.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AssetMap {
    pub header: MapHeader,
    pub id: Uuid,
    pub volume_count: Number,
    pub assets: Vec<MapEntry>,
    /// The Ids of entries that were skipped because they are not UUIDs.
    pub bad_ids: Vec<String>,
    /// A description of each way in which the document departs from the standard's structure.
    pub departures: Vec<String>,
    /// True if the map is spelt so that any reader takes it: plain UTF-8, no padded values, and no `<PackingList>`
    /// other than `true`.
    pub is_plain: bool,
    pub defects: Vec<XmlDefect>,
}

/// The fields of an asset map that a generated map keeps from its source.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MapHeader {
    pub standard: Standard,
    pub namespace: String,
    pub annotation: Option<UserText>,
    pub creator: Option<UserText>,
    pub issue_date: Option<String>,
    pub issuer: Option<UserText>,
}

/// An asset map's Asset element, which says where one asset is stored.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MapEntry {
    pub id: Uuid,
    pub annotation: Option<Box<UserText>>,
    pub packing_list: PackingListFlag,
    pub chunks: SmallVec<[Chunk; 1]>,
}

/// Whether an entry's PackingList element marks its asset as a packing list.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PackingListFlag {
    No,
    Yes,
    /// The element is empty in a SMPTE map, or holds no boolean, so only the file can tell.
    Unclear,
}

/// An asset map's Chunk element: one file that holds all or part of an asset.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Chunk {
    /// The Path as the map spells it. It is shared with the asset and its file, which mostly have this very name.
    pub path: Arc<str>,
    pub volume_index: Number,
    /// The chunk's offset in the asset, not in its file.
    pub offset: Number,
    pub length: Number,
}

impl Chunk {
    /// Returns the number of the volume that holds the chunk, counted from 1, or `None` if its VolumeIndex is
    /// invalid.
    pub fn volume(&self) -> Option<u32> {
        match self.volume_index {
            Number::Absent => Some(1),
            Number::Is(index @ 1..) => u32::try_from(index).ok(),
            Number::Is(0) | Number::Unreadable => None,
        }
    }
}

impl AssetMap {
    /// Parses an asset map. `named_as` is the standard that the file's name suggests, which counts only if the
    /// namespace is unknown.
    pub fn parse(bytes: &[u8], named_as: Standard) -> Result<Self, Error> {
        xml::read(bytes, "AssetMap", |root| {
            let header = read_header(root, named_as);
            if root.first("AssetList").is_none() {
                return Err(root.error("AssetMap has no AssetList"));
            }
            let mut assets = Vec::with_capacity(root.items("AssetList", "Asset").count());
            let mut bad_ids = Vec::new();
            for asset in root.items("AssetList", "Asset") {
                let id = asset.value("Id")?.unwrap_or_default();
                match parse_uuid(id) {
                    Some(id) => assets.push(read_entry(asset, id, header.standard)?),
                    None => bad_ids.push(id.to_owned()),
                }
            }
            let structure = asset_map_structure::check(root, header.standard);
            let map = Self {
                id: required_uuid(root, "Id")?,
                volume_count: read_volume_number(root, "VolumeCount")?,
                header,
                assets,
                bad_ids,
                is_plain: structure.is_plain && structure.departures.0.is_empty() && root.is_plain_document(),
                departures: structure.departures.0,
                defects: root.defects(),
            };
            Ok(map)
        })
    }

    pub fn chunks(&self) -> impl Iterator<Item = &Chunk> {
        self.assets.iter().flat_map(|asset| &asset.chunks)
    }

    /// Returns the VolumeCount, raised to the highest volume that a chunk names.
    pub fn volumes_needed(&self) -> u32 {
        let declared = self.volume_count.get().and_then(|count| u32::try_from(count).ok());
        self.chunks().filter_map(Chunk::volume).chain(declared).fold(1, u32::max)
    }

    /// Returns a value that is equal for the maps on all volumes of one set, however each was saved. The Id is not
    /// enough, since some tools keep it when they change a package.
    ///
    /// An unfinished join stores the fingerprint, so the way it is computed must not change.
    pub fn fingerprint(&self) -> Fingerprint {
        let mut text = Vec::new();
        text.extend(self.id.as_bytes());
        text.extend(self.volumes_needed().to_le_bytes());
        for asset in &self.assets {
            text.extend(asset.id.as_bytes());
            text.extend((asset.chunks.len() as u64).to_le_bytes());
            for chunk in &asset.chunks {
                for number in [chunk.volume_index, chunk.offset, chunk.length] {
                    text.extend(number.get().unwrap_or(u64::MAX).to_le_bytes());
                }
                text.extend((chunk.path.len() as u64).to_le_bytes());
                text.extend(chunk.path.as_bytes());
            }
        }
        Fingerprint::of(&text)
    }
}

fn read_header(root: Element<'_>, named_as: Standard) -> MapHeader {
    let namespace = root.namespace().unwrap_or_default();
    let standard = if namespace.contains("digicine.com") {
        Standard::Interop
    } else if namespace.contains("smpte-ra.org") {
        Standard::Smpte
    } else {
        named_as
    };
    MapHeader {
        standard,
        namespace,
        annotation: UserText::read(root, "AnnotationText"),
        creator: UserText::read(root, "Creator"),
        issue_date: root.first("IssueDate").map(|date| date.text().to_owned()),
        issuer: UserText::read(root, "Issuer"),
    }
}

fn read_entry(asset: Element<'_>, id: Uuid, standard: Standard) -> Result<MapEntry, Error> {
    let packing_list = match asset.value("PackingList")?.map(str::to_ascii_lowercase).as_deref() {
        None | Some("false" | "0") => PackingListFlag::No,
        Some("true" | "1") => PackingListFlag::Yes,
        Some("") if standard == Standard::Interop => PackingListFlag::Yes,
        Some(_) => PackingListFlag::Unclear,
    };
    let mut chunks = SmallVec::new();
    for chunk in asset.items("ChunkList", "Chunk") {
        chunks.push(Chunk {
            path: chunk.value("Path")?.unwrap_or_default().into(),
            volume_index: read_volume_number(chunk, "VolumeIndex")?,
            offset: Number::parse(chunk.value("Offset")?),
            length: Number::parse(chunk.value("Length")?),
        });
    }
    Ok(MapEntry {
        id,
        annotation: UserText::read(asset, "AnnotationText").map(Box::new),
        packing_list,
        chunks,
    })
}

fn read_volume_number<'a>(parent: Element<'a>, name: &'a str) -> Result<Number, Error> {
    let text = parent.value(name)?;
    let number = Number::parse(text);
    let is_past_limit = match number {
        Number::Is(value) => value > u64::from(MAX_VOLUMES),
        Number::Unreadable => text.is_some_and(|text| text.bytes().all(|byte| byte.is_ascii_digit())),
        Number::Absent => false,
    };
    if is_past_limit {
        let text = text.unwrap_or_default();
        return Err(Error::Limit(format!("its {name} is {text}, and the limit is {MAX_VOLUMES} volumes")));
    }
    Ok(number)
}
