//! Builds packages in memory and scans them, for the unit tests.

use std::collections::HashSet;

use dcp_format::Standard;
use dcp_format::hash::{Fingerprint, Hash};
pub use dcp_format::testing::{noise, seeded};
use uuid::Uuid;

use crate::catalog::{Catalog, Scope, SearchOptions};
use crate::storage::memory::MemoryBackend;

/// Scans these paths of the storage in memory, to the default depth.
pub fn scan(memory: &MemoryBackend, sources: &[&str]) -> Catalog {
    Catalog::scan(&Scope {
        sources: memory.sources(sources),
        options: SearchOptions { depth: 4, ..SearchOptions::default() },
    })
}

/// Builds a package for storage in memory. The packing lists come first in its map, then the assets in the
/// order in which they were added.
pub struct Draft {
    id: u128,
    /// The XML of each packing list's assets.
    lists: Vec<String>,
    /// The XML of the map's assets.
    entries: String,
    files: Vec<(String, Vec<u8>)>,
    ids: HashSet<Uuid>,
}

/// Returns the UUID for an asset's name, which is the same in any package.
pub fn id_of(name: &str) -> Uuid {
    Fingerprint::of(name.as_bytes()).to_uuid()
}

impl Draft {
    pub fn new(id: u128) -> Self {
        Self {
            id,
            lists: vec![String::new()],
            entries: String::new(),
            files: Vec::new(),
            ids: HashSet::new(),
        }
    }

    /// Starts another packing list, which gets the assets that are added from here on.
    pub fn next_list(mut self) -> Self {
        self.lists.push(String::new());
        self
    }

    /// Adds an asset that is one whole file.
    pub fn file(self, name: &str, bytes: &[u8]) -> Self {
        self.add(name, bytes, vec![(name.into(), bytes.to_vec())])
    }

    /// Adds an asset in chunks of these lengths, in the files `NAME.0`, `NAME.1` and so on.
    pub fn chunked(self, name: &str, bytes: &[u8], lengths: &[usize]) -> Self {
        let mut rest = bytes;
        let chunk =
            |(number, &length)| (format!("{name}.{number}"), rest.split_off(..length).unwrap().to_vec());
        self.add(name, bytes, lengths.iter().enumerate().map(chunk).collect())
    }

    /// Adds the composition `TITLE.xml`, with a reel for each track.
    pub fn composition<'a>(self, title: &str, tracks: impl IntoIterator<Item = &'a str>) -> Self {
        let reel = |track| {
            format!(
                "<Reel><AssetList><MainPicture><Id>{}</Id></MainPicture></AssetList></Reel>",
                id_of(track)
            )
        };
        let name = format!("{title}.xml");
        let reels = tracks.into_iter().map(reel).collect::<String>();
        let id = id_of(&name);
        let xml = format!(
            "<CompositionPlaylist><Id>{id}</Id><ContentTitleText>{title}</ContentTitleText><ReelList>{reels}</ReelList></CompositionPlaylist>"
        );
        self.file(&name, xml.as_bytes())
    }

    fn add(mut self, name: &str, bytes: &[u8], chunks: Vec<(String, Vec<u8>)>) -> Self {
        let id = id_of(name);
        let hash = Hash::sha1(bytes);
        let size = bytes.len();
        *self.lists.last_mut().unwrap() +=
            &format!("<Asset><Id>{id}</Id><Hash>{hash}</Hash><Size>{size}</Size></Asset>");
        if self.ids.insert(id) {
            self.entries += &entry(id, "", chunks.iter().map(|(path, _)| &**path));
            self.files.extend(chunks);
        }
        self
    }

    pub fn write(&self, memory: &MemoryBackend, folder: &str) {
        let mut entries = String::new();
        for (number, listings) in self.lists.iter().enumerate() {
            let id = id_of(&format!("list {number} of {}", self.id));
            let name = format!("PKL{number}.xml");
            let list = format!("<PackingList><Id>{id}</Id><AssetList>{listings}</AssetList></PackingList>");
            memory.write(&format!("{folder}/{name}"), list.as_bytes());
            entries += &entry(id, "<PackingList>true</PackingList>", [&*name]);
        }
        for (path, bytes) in &self.files {
            memory.write(&format!("{folder}/{path}"), bytes);
        }
        let namespace = Standard::Smpte.map_namespace();
        let id = Uuid::from_u128(self.id);
        let map = format!(
            "<AssetMap xmlns='{namespace}'><Id>{id}</Id><VolumeCount>1</VolumeCount><AssetList>{entries}{}</AssetList></AssetMap>",
            self.entries
        );
        memory.write(&format!("{folder}/ASSETMAP.xml"), map.as_bytes());
    }
}

fn entry<'a>(id: Uuid, flag: &str, paths: impl IntoIterator<Item = &'a str>) -> String {
    let chunks: String =
        paths.into_iter().map(|path| format!("<Chunk><Path>{path}</Path></Chunk>")).collect();
    format!("<Asset><Id>{id}</Id>{flag}<ChunkList>{chunks}</ChunkList></Asset>")
}
