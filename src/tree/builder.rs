//! Fills the inode table, and hands out the numbers.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::SystemTime;

use super::folder_names::Holders;
use super::{Entry, Folder, Inode, Kind, Link, Node, PackageView, ROOT, Tree};
use crate::catalog::Asset;
use crate::format::hash::Fingerprint;

/// What one tree passes to the next under `--watch`, so that nothing that stays changes its number or
/// name, and no number ever comes to mean other bytes.
#[derive(Default)]
pub struct Memory {
    numbers: HashMap<Fingerprint, Inode>,
    pub(super) package_names: Holders,
    pub(super) title_names: Holders,
}

pub(super) struct Builder<'a> {
    nodes: Vec<Option<Node>>,
    /// Without it, numbers are given in order of creation, which is the same for the same sources.
    pub memory: Option<&'a mut Memory>,
    /// By address, so that an asset in a joined folder is the same inode as its original.
    assets: HashMap<*const Asset, Inode>,
}

impl<'a> Builder<'a> {
    pub fn new(modified: SystemTime, memory: Option<&'a mut Memory>) -> Self {
        // The root has no name, and is its own `..` instead.
        let root = Node { links: 2, ..new_folder(ROOT, modified, false) };
        Self { nodes: vec![None, Some(root)], memory, assets: HashMap::new() }
    }

    /// `identity` must differ for any two nodes that differ in content.
    fn add(&mut self, node: Node, identity: impl FnOnce() -> String) -> Inode {
        let inode = match &mut self.memory {
            Some(memory) => {
                let next = ROOT + 1 + memory.numbers.len() as Inode;
                *memory.numbers.entry(Fingerprint::of(identity().as_bytes())).or_insert(next)
            }
            None => self.nodes.len() as Inode,
        };
        let place = inode as usize;
        self.nodes.resize_with(self.nodes.len().max(place + 1), || None);
        self.nodes[place].get_or_insert(node);
        inode
    }

    fn link(&mut self, parent: Inode, name: &str, inode: Inode, is_listed: bool) {
        let Some(child) = &mut self.nodes[inode as usize] else { return };
        child.links += 1;
        let is_folder = matches!(child.kind, Kind::Folder(_));
        if let Some(Node { kind: Kind::Folder(folder), links, .. }) = &mut self.nodes[parent as usize] {
            folder.entries.push(Entry { name: name.into(), inode, is_listed });
            *links += u32::from(is_folder && is_listed);
        }
    }

    pub fn has_entry(&self, parent: Inode, name: &str) -> bool {
        matches!(&self.nodes[parent as usize], Some(Node { kind: Kind::Folder(folder), .. })
            if folder.entries.iter().any(|entry| &*entry.name == name))
    }

    /// A folder in the root that belongs to no package.
    pub fn add_view(&mut self, name: &str, modified: SystemTime, is_listed: bool) -> Inode {
        let inode = self.add(new_folder(ROOT, modified, name == super::BY_UUID), || format!("view {name}"));
        self.link(ROOT, name, inode, is_listed);
        inode
    }

    /// `owner` tells apart the folders that have this name at different times.
    pub fn add_folder(&mut self, parent: Inode, name: &str, modified: SystemTime, owner: &str) -> Inode {
        let inode =
            self.add(new_folder(parent, modified, false), || format!("folder {parent} {owner} {name}"));
        self.link(parent, name, inode, true);
        inode
    }

    pub fn add_link(&mut self, parent: Inode, name: &str, link: Link, modified: SystemTime) {
        let node = Node { kind: Kind::Link(link.clone()), modified, links: 0 };
        let inode = self.add(node, || format!("link {parent} {name}/{}", link.target()));
        self.link(parent, name, inode, true);
    }

    pub fn add_status(&mut self, parent: Inode, name: &str, modified: SystemTime) {
        let inode = self.add(Node { kind: Kind::Status, modified, links: 0 }, || "status".into());
        self.link(parent, name, inode, true);
    }

    /// `owner` is that of the folder's set.
    pub fn add_package(&mut self, root: Inode, view: &PackageView, owner: &str) {
        for (name, bytes) in view.generated_files() {
            let node = Node { kind: Kind::Generated(Arc::clone(bytes)), modified: view.modified, links: 0 };
            let inode = self.add(node, || format!("generated {root} {}", Fingerprint::of(bytes)));
            self.link(root, name, inode, true);
        }
        let mut folders: HashMap<&str, Inode> = HashMap::new();
        for (path, asset) in view.files.iter().chain(&view.second_names) {
            let (mut parent, mut start) = (root, 0);
            for (end, _) in path.match_indices('/') {
                let add = || self.add_folder(parent, &path[start..end], view.modified, "");
                (parent, start) = (*folders.entry(&path[..end]).or_insert_with(add), end + 1);
            }
            let inode = self.asset_inode(asset, view.modified, owner);
            self.link(parent, &path[start..], inode, true);
        }
    }

    fn asset_inode(&mut self, asset: &Arc<Asset>, fallback_time: SystemTime, owner: &str) -> Inode {
        if let Some(&inode) = self.assets.get(&Arc::as_ptr(asset)) {
            return inode;
        }
        let content = &asset.content;
        let node = Node {
            kind: Kind::Asset(Arc::clone(asset)),
            modified: content.modified().unwrap_or(fallback_time),
            links: 0,
        };
        // No path takes part: a drive that returns elsewhere has the same files.
        let inode = self.add(node, || {
            let stamps: Vec<_> =
                content.files.iter().map(|file| file.as_ref().map(|file| file.stamp)).collect();
            format!("asset {owner} {} {} {:?} {stamps:?}", asset.id, content.size, content.extents)
        });
        self.assets.insert(Arc::as_ptr(asset), inode);
        inode
    }

    pub fn finish(mut self, set_folders: Vec<Option<Arc<str>>>) -> Tree {
        let (mut file_count, mut total_size) = (0, 0u64);
        for node in self.nodes.iter_mut().flatten() {
            file_count += 1;
            match &mut node.kind {
                Kind::Folder(folder) => {
                    folder.entries.sort_unstable_by(|a, b| a.name.cmp(&b.name));
                    folder.entries.shrink_to_fit();
                }
                Kind::Asset(_) | Kind::Generated(_) => total_size = total_size.saturating_add(node.size()),
                Kind::Link(_) | Kind::Status => {}
            }
        }
        self.nodes.shrink_to_fit();
        Tree { nodes: self.nodes, set_folders, file_count, total_size }
    }
}

fn new_folder(parent: Inode, modified: SystemTime, is_by_uuid: bool) -> Node {
    // Its own `.` is the first link.
    let kind = Kind::Folder(Box::new(Folder { parent, entries: Vec::new(), is_by_uuid }));
    Node { kind, modified, links: 1 }
}
