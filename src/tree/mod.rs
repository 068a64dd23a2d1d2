//! Names and views: an immutable inode table built from a library. No I/O.

mod builder;
mod folder_names;
mod package_view;
mod views;

use std::sync::Arc;
use std::time::SystemTime;

pub use builder::Memory;
pub use package_view::PackageView;
pub use views::{BY_TITLE, BY_UUID, Layout, STATUS_PATH, is_name_of};

use crate::catalog::Asset;
use crate::format::parse_uuid;

pub type Inode = u64;
pub const ROOT: Inode = 1;

pub struct Tree {
    /// By inode number. Under `--watch`, numbers of packages that have gone leave gaps.
    nodes: Vec<Option<Node>>,
    /// Each set's folder below the mount point: empty for the root, `None` if it is left out.
    pub set_folders: Vec<Option<Arc<str>>>,
    pub file_count: u64,
    pub total_size: u64,
}

#[derive(Clone)]
pub struct Node {
    pub kind: Kind,
    pub modified: SystemTime,
    pub links: u32,
}

#[derive(Clone)]
pub enum Kind {
    Folder(Box<Folder>),
    Asset(Arc<Asset>),
    Generated(Arc<[u8]>),
    Link(Link),
    /// Its content is made when it is opened.
    Status,
}

/// From a view to a package's folder, or to an asset in it. It is spelt out on demand: a library has very many.
#[derive(Clone)]
pub struct Link {
    /// Empty if the package is the root.
    folder: Arc<str>,
    asset: Option<Arc<Asset>>,
}

impl Link {
    pub fn target(&self) -> String {
        let segments = ["..", &self.folder, self.asset.as_ref().map_or("", |asset| &asset.path)];
        segments.into_iter().filter(|segment| !segment.is_empty()).collect::<Vec<_>>().join("/")
    }
}

#[derive(Clone)]
pub struct Folder {
    pub parent: Inode,
    /// Sorted by name.
    pub entries: Vec<Entry>,
    /// Its names are UUIDs, and are looked up in any spelling.
    is_by_uuid: bool,
}

#[derive(Clone)]
pub struct Entry {
    pub name: Box<str>,
    pub inode: Inode,
    pub is_listed: bool,
}

impl Tree {
    pub fn node(&self, inode: Inode) -> Option<&Node> {
        self.nodes.get(usize::try_from(inode).ok()?)?.as_ref()
    }

    pub fn folder(&self, inode: Inode) -> Option<&Folder> {
        match &self.node(inode)?.kind {
            Kind::Folder(folder) => Some(folder),
            _ => None,
        }
    }

    pub fn lookup(&self, parent: Inode, name: &str) -> Option<(Inode, &Node)> {
        let folder = self.folder(parent)?;
        let respelt = folder.is_by_uuid.then(|| listed_spelling(name)).flatten();
        let name = respelt.as_deref().unwrap_or(name);
        let inode =
            folder.entries[folder.entries.binary_search_by(|entry| (*entry.name).cmp(name)).ok()?].inode;
        Some((inode, self.node(inode)?))
    }
}

/// `<uuid>` or `<uuid>.<package>`, with the UUID in lower case and without `urn:uuid:`.
fn listed_spelling(name: &str) -> Option<String> {
    let (uuid, package) = name.split_at(name.find('.').unwrap_or(name.len()));
    Some(format!("{}{package}", parse_uuid(uuid)?))
}

impl Node {
    pub fn size(&self) -> u64 {
        match &self.kind {
            Kind::Asset(asset) => asset.content.size,
            Kind::Generated(bytes) => bytes.len() as u64,
            Kind::Link(link) => link.target().len() as u64,
            Kind::Folder(_) | Kind::Status => 0,
        }
    }
}
