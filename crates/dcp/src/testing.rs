//! Shared by the unit tests.

use std::collections::HashSet;

use dcp_format::Standard;
use dcp_format::hash::{Fingerprint, Hash};
pub use dcp_format::testing::{noise, seeded};
use uuid::Uuid;

use crate::catalog::{Catalog, Scope, SearchOptions};
use crate::storage::memory::Memory;

/// Property tests draw the same cases on every run.
pub fn scan(memory: &Memory, sources: &[&str]) -> Catalog {
    Catalog::scan(&Scope {
        sources: memory.sources(sources),
        options: SearchOptions { depth: 4, ..SearchOptions::default() },
    })
}

/// A package for storage in memory. The packing lists come first in its map, then the assets in their order.
pub struct Draft {
    id: u128,
    /// The listings of each.
    lists: Vec<String>,
    entries: String,
    files: Vec<(String, Vec<u8>)>,
    ids: HashSet<Uuid>,
}

/// The same for the same name, in any package.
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

    /// What is added from here on goes into another packing list.
    pub fn next_list(mut self) -> Self {
        self.lists.push(String::new());
        self
    }

    pub fn file(self, name: &str, bytes: &[u8]) -> Self {
        self.add(name, bytes, vec![(name.into(), bytes.to_vec())])
    }

    /// As `NAME.0` and so on.
    pub fn chunked(self, name: &str, bytes: &[u8], lengths: &[usize]) -> Self {
        let mut rest = bytes;
        let chunk =
            |(number, &length)| (format!("{name}.{number}"), rest.split_off(..length).unwrap().to_vec());
        self.add(name, bytes, lengths.iter().enumerate().map(chunk).collect())
    }

    /// `TITLE.xml`, with a reel for each track.
    pub fn composition<'a>(self, title: &str, tracks: impl IntoIterator<Item = &'a str>) -> Self {
        let reel = |track| {
            format!(
                "<Reel><AssetList><MainPicture><Id>{}</Id></MainPicture></AssetList></Reel>",
                id_of(track)
            )
        };
        let (name, reels) = (format!("{title}.xml"), tracks.into_iter().map(reel).collect::<String>());
        let id = id_of(&name);
        let xml = format!(
            "<CompositionPlaylist><Id>{id}</Id><ContentTitleText>{title}</ContentTitleText><ReelList>{reels}</ReelList></CompositionPlaylist>"
        );
        self.file(&name, xml.as_bytes())
    }

    fn add(mut self, name: &str, bytes: &[u8], chunks: Vec<(String, Vec<u8>)>) -> Self {
        let (id, hash, size) = (id_of(name), Hash::sha1(bytes), bytes.len());
        *self.lists.last_mut().unwrap() +=
            &format!("<Asset><Id>{id}</Id><Hash>{hash}</Hash><Size>{size}</Size></Asset>");
        if self.ids.insert(id) {
            self.entries += &entry(id, "", chunks.iter().map(|(path, _)| &**path));
            self.files.extend(chunks);
        }
        self
    }

    pub fn write(&self, memory: &Memory, folder: &str) {
        let mut entries = String::new();
        for (number, listings) in self.lists.iter().enumerate() {
            let (id, name) = (id_of(&format!("list {number} of {}", self.id)), format!("PKL{number}.xml"));
            let list = format!("<PackingList><Id>{id}</Id><AssetList>{listings}</AssetList></PackingList>");
            memory.write(&format!("{folder}/{name}"), list.as_bytes());
            entries += &entry(id, "<PackingList>true</PackingList>", [&*name]);
        }
        for (path, bytes) in &self.files {
            memory.write(&format!("{folder}/{path}"), bytes);
        }
        let (namespace, id) = (Standard::Smpte.map_namespace(), Uuid::from_u128(self.id));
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
