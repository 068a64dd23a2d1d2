//! A small SMPTE package held in memory, for a test to break and then write. It shares no code with dcpfs.
//!
//! Its tracks are random bytes. For a film that plays, see `PlayableFilm`.

use std::path::{Path, PathBuf};

use aws_lc_rs::digest;
use base64::Engine;
use uuid::Uuid;

use super::{assert_bytes, edit, names, walk, write};

pub const MAP: &str = "ASSETMAP.xml";
pub const INDEX: &str = "VOLINDEX.xml";
pub const NAMESPACE: &str = "http://www.smpte-ra.org/schemas/429-9/2007/AM";
pub const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

#[derive(Clone)]
pub struct Asset {
    pub id: Uuid,
    pub path: String,
    pub bytes: Vec<u8>,
}

#[derive(Clone)]
pub struct Film {
    pub id: Uuid,
    pub title: String,
    pub assets: Vec<Asset>,
}

pub struct Chunk {
    pub volume: usize,
    pub path: String,
    pub length: usize,
}

pub fn id(seed: impl std::fmt::Debug) -> Uuid {
    let digest = digest::digest(&digest::SHA256, format!("{seed:?}").as_bytes());
    uuid::Builder::from_random_bytes(digest.as_ref()[..16].try_into().unwrap()).into_uuid()
}

pub fn base64_digest(algorithm: &'static digest::Algorithm, bytes: &[u8]) -> String {
    base64::engine::general_purpose::STANDARD.encode(digest::digest(algorithm, bytes))
}

impl Asset {
    /// Random bytes, after the least of an MXF header if there is room for it.
    pub fn track(seed: &str, path: &str, size: usize) -> Self {
        let id = id((seed, path));
        let key = |kind: u8, rest: [u8; 4]| {
            [[6, 0x0e, 0x2b, 0x34, 2, kind, 1, 1], [0x0d, 1, rest[0], 1, 1, rest[1], rest[2], rest[3]]]
                .concat()
        };
        let (partition, container) = (key(5, [2, 2, 4, 0]), key(0x53, [1, 1, 0x23, 0]));
        let header =
            [&partition[..], &[0], &container, &[36, 0x27, 1, 0, 32], &[0; 16], id.as_bytes()].concat();
        let mut bytes = vec![0; size];
        fastrand::Rng::with_seed(id.as_u64_pair().0).fill(&mut bytes);
        if size >= header.len() {
            bytes[..header.len()].copy_from_slice(&header);
        }
        Self { id, path: path.into(), bytes }
    }

    pub fn composition(title: &str, path: &str, tracks: &[Asset]) -> Self {
        let id = id((title, path, tracks.iter().map(Asset::hash).collect::<Vec<_>>()));
        let reel = |track: &Asset| {
            format!(
                "<Reel><AssetList><MainPicture><Id>{}</Id><EditRate>24 1</EditRate>\
                 <IntrinsicDuration>48</IntrinsicDuration><Hash>{}</Hash></MainPicture></AssetList></Reel>\n",
                track.id.urn(),
                track.hash()
            )
        };
        let xml = format!(
            "{DECLARATION}<CompositionPlaylist xmlns=\"http://www.smpte-ra.org/schemas/429-7/2006/CPL\">\n\
             <Id>{}</Id><ContentTitleText>{}</ContentTitleText><ContentKind>feature</ContentKind>\n\
             <ReelList>{}</ReelList></CompositionPlaylist>\n",
            id.urn(),
            escape(title),
            tracks.iter().map(reel).collect::<String>()
        );
        Self { id, path: path.into(), bytes: xml.into() }
    }

    pub fn packing_list(path: &str, assets: &[Asset]) -> Self {
        let entries: String = assets.iter().map(Asset::listing).collect();
        let id = id((path, &entries));
        let xml = format!(
            "{DECLARATION}<PackingList xmlns=\"http://www.smpte-ra.org/schemas/429-8/2007/PKL\">\n\
             <Id>{}</Id><AssetList>\n{entries}</AssetList></PackingList>\n",
            id.urn()
        );
        Self { id, path: path.into(), bytes: xml.into() }
    }

    pub fn listing(&self) -> String {
        let kind = match self.path.rsplit('.').next().unwrap() {
            "xml" => "text/xml",
            "png" => "image/png",
            _ => "application/mxf",
        };
        let (id, hash, size) = (self.id.urn(), self.hash(), self.bytes.len());
        format!("<Asset><Id>{id}</Id><Hash>{hash}</Hash><Size>{size}</Size><Type>{kind}</Type></Asset>\n")
    }

    pub fn hash(&self) -> String {
        base64_digest(&digest::SHA1_FOR_LEGACY_USE_ONLY, &self.bytes)
    }

    pub fn replace(&mut self, from: &str, to: &str) {
        let text = String::from_utf8(self.bytes.clone()).unwrap();
        assert!(text.contains(from), "{from:?} is not in {text}");
        self.bytes = text.replace(from, to).into();
    }

    /// XML stays whole on the first.
    fn even_chunks(&self, count: usize) -> Vec<Chunk> {
        let size = self.bytes.len();
        if count == 1 || self.path.ends_with(".xml") {
            return vec![Chunk { volume: 1, path: self.path.clone(), length: size }];
        }
        let chunk = |n: usize| Chunk {
            volume: n,
            path: format!("{}.part{n}", self.path),
            length: size * n / count - size * (n - 1) / count,
        };
        (1..=count).map(chunk).collect()
    }
}

fn escape(text: &str) -> String {
    let escape =
        |c: char| if c.is_control() || "<&>".contains(c) { format!("&#{};", c as u32) } else { c.into() };
    text.chars().map(escape).collect()
}

impl Film {
    /// PKL.xml, CPL.xml, picture.mxf of 30,000 bytes and sound.mxf of 9,000.
    pub fn new(title: &str) -> Self {
        Self::sized(title, 30_000)
    }

    pub fn sized(title: &str, picture_size: usize) -> Self {
        Self::of(
            title,
            &[Asset::track(title, "picture.mxf", picture_size), Asset::track(title, "sound.mxf", 9000)],
        )
    }

    pub fn of(title: &str, tracks: &[Asset]) -> Self {
        Self::version(title, tracks, &[])
    }

    /// Its composition names a key.
    pub fn encrypted(title: &str) -> Self {
        let mut assets = Self::new(title).assets.split_off(1);
        assets[0].replace("<Hash>", &format!("<KeyId>{}</KeyId><Hash>", id(("key", title)).urn()));
        Self::listing(title, &assets)
    }

    /// The least of a KDM.
    pub fn key_message(&self, screen: u32) -> String {
        format!(
            "{DECLARATION}<DCinemaSecurityMessage><AnnotationText>Screen {screen}</AnnotationText>\
             <CompositionPlaylistId>{}</CompositionPlaylistId></DCinemaSecurityMessage>",
            self.asset("CPL.xml").id.urn()
        )
    }

    /// Its composition also uses `borrowed`, which it does not hold.
    pub fn version(title: &str, own: &[Asset], borrowed: &[Asset]) -> Self {
        let composition = Asset::composition(title, "CPL.xml", &[own, borrowed].concat());
        Self::listing(title, &[&[composition], own].concat())
    }

    pub fn listing(title: &str, assets: &[Asset]) -> Self {
        let assets = [&[Asset::packing_list("PKL.xml", assets)], assets].concat();
        Self { id: id(("map", assets[0].id)), title: title.into(), assets }
    }

    pub fn asset(&self, path: &str) -> &Asset {
        self.assets.iter().find(|asset| asset.path == path).unwrap()
    }

    pub fn picture(&self) -> &Asset {
        self.asset("picture.mxf")
    }

    /// As one volume.
    pub fn write(&self, folder: &Path) -> PathBuf {
        self.write_chunks(&[folder.to_owned()], |asset| asset.even_chunks(1));
        folder.to_owned()
    }

    /// As `vol1` and so on, with `NAME.part1` and so on.
    pub fn cut(&self, folder: &Path, count: usize) -> Vec<PathBuf> {
        let volumes: Vec<_> = (1..=count).map(|n| folder.join(format!("vol{n}"))).collect();
        self.write_chunks(&volumes, |asset| asset.even_chunks(count));
        volumes
    }

    pub fn write_chunks(&self, volumes: &[PathBuf], mut chunks_of: impl FnMut(&Asset) -> Vec<Chunk>) {
        let mut entries = String::new();
        for asset in &self.assets {
            let flag = if asset.path.starts_with("PKL") { "<PackingList>true</PackingList>" } else { "" };
            entries += &format!("<Asset><Id>{}</Id>{flag}<ChunkList>", asset.id.urn());
            let mut offset = 0;
            for Chunk { volume, path, length } in chunks_of(asset) {
                write(&volumes[volume - 1].join(&path), &asset.bytes[offset..offset + length]);
                entries += &chunk_xml(&escape(&path), volume, offset, length);
                offset += length;
            }
            entries += "</ChunkList></Asset>\n";
        }
        let map = format!(
            "{DECLARATION}<AssetMap xmlns=\"{NAMESPACE}\">\n<Id>{}</Id><AnnotationText>{}</AnnotationText>\
             <Creator>tests</Creator><VolumeCount>{}</VolumeCount><IssueDate>2020-01-01T00:00:00+00:00</IssueDate>\
             <Issuer>tests</Issuer>\n<AssetList>\n{entries}</AssetList></AssetMap>\n",
            self.id.urn(),
            escape(&self.title),
            volumes.len()
        );
        for (volume, index) in volumes.iter().zip(1..) {
            write(&volume.join(MAP), &map);
            let index = format!(
                "{DECLARATION}<VolumeIndex xmlns=\"{NAMESPACE}\"><Index>{index}</Index></VolumeIndex>"
            );
            write(&volume.join(INDEX), index);
        }
    }

    /// The folder lists the assets, byte for byte, a map and an index, and nothing else.
    #[track_caller]
    pub fn assert_is_in(&self, folder: &Path) {
        let mut expected: Vec<&str> =
            self.assets.iter().map(|a| a.path.as_str()).chain([MAP, INDEX]).collect();
        expected.sort();
        assert_eq!(walk(folder), expected);
        for asset in &self.assets {
            assert_bytes(&folder.join(&asset.path), &asset.bytes);
        }
    }
}

pub fn chunk_xml(path: &str, volume: usize, offset: usize, length: usize) -> String {
    format!(
        "<Chunk><Path>{path}</Path><VolumeIndex>{volume}</VolumeIndex><Offset>{offset}</Offset>\
         <Length>{length}</Length></Chunk>"
    )
}

/// The map in the folder, or those in its subfolders.
pub fn maps(folder: &Path) -> Vec<PathBuf> {
    match folder.join(MAP) {
        map if map.exists() => vec![map],
        _ => names(folder).iter().map(|name| folder.join(name).join(MAP)).collect(),
    }
}

#[track_caller]
pub fn edit_maps(folder: &Path, from: &str, to: &str) {
    for map in maps(folder) {
        edit(&map, from, to);
    }
}

/// Removes every element of this name from the maps.
pub fn strip_from_maps(folder: &Path, name: &str) {
    edit_maps(folder, &format!("<{name}>"), "<!-- ");
    edit_maps(folder, &format!("</{name}>"), " -->");
}

/// The asset's line in a map.
pub fn entry_in(map: &Path, asset: &Asset) -> String {
    let text = std::fs::read_to_string(map).unwrap();
    text.lines().find(|line| line.contains(&asset.id.to_string())).unwrap().to_owned()
}

/// Gives a film that was cut with a picture of any size a sparse one of `count` chunks of `length` bytes.
pub fn inflate(film: &Film, folder: &Path, count: usize, length: usize) {
    let chunks = (1..=count).map(|n| {
        let path = format!("picture.mxf.part{n}");
        super::resize(&folder.join(format!("vol{n}/{path}")), length as u64);
        chunk_xml(&path, n, (n - 1) * length, length)
    });
    let (id, chunks) = (film.picture().id.urn(), chunks.collect::<String>());
    let entry = format!("<Asset><Id>{id}</Id><ChunkList>{chunks}</ChunkList></Asset>");
    edit_maps(folder, &entry_in(&maps(folder)[0], film.picture()), &entry);
    let size = |size: usize| format!("<Size>{size}</Size>");
    edit(&folder.join("vol1/PKL.xml"), &size(film.picture().bytes.len()), &size(count * length));
}
