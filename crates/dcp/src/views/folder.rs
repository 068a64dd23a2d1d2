//! A generated folder, with its subfolders and files. Each has a number, from which a mount makes its inode.

use std::collections::BTreeMap;
use std::io;

use dcp_format::mxf::MAX_EDIT_UNITS;

use super::source::TitleSource;
use super::view::{NumberedFiles, View};

/// A file or folder within a `Folder`. The folder itself is 0.
pub type NodeId = u32;

/// How many ids one `Folder` may use.
pub const MAX_NODES: NodeId = 4 * BLOCK;
/// The ids come in blocks. The first is for the named nodes, and each folder of numbered files has another.
const BLOCK: NodeId = MAX_EDIT_UNITS as NodeId + 1;

pub struct Folder {
    /// The folder itself, and the files and folders that were added by name.
    nodes: Vec<Node>,
    /// Each set of numbered files, with the folder that holds it.
    numbered: Vec<(NodeId, Box<dyn NumberedFiles>)>,
}

struct Node {
    /// The path below the folder, which is empty for the folder itself.
    path: String,
    parent: NodeId,
    /// The file, or `None` for a folder.
    view: Option<View>,
    entries: BTreeMap<String, NodeId>,
}

impl Default for Folder {
    fn default() -> Self {
        let root = Node { path: String::new(), parent: 0, view: None, entries: BTreeMap::new() };
        Self { nodes: vec![root], numbered: Vec::new() }
    }
}

impl Folder {
    /// Adds a file at a relative path, with the folders above it. A path that is taken keeps what it has.
    pub fn add_file(&mut self, path: &str, view: View) {
        let (folder, name) = path.rsplit_once('/').unwrap_or(("", path));
        if let Some(folder) = self.add_folders(folder) {
            self.add(folder, name, Some(view));
        }
    }

    /// Fills the folder at a relative path, which is empty for this one, with numbered files. There is room for three.
    pub fn add_numbered(&mut self, path: &str, files: Box<dyn NumberedFiles>) {
        if let Some(folder) = self.add_folders(path) {
            self.numbered.push((folder, files));
        }
    }

    fn add_folders(&mut self, path: &str) -> Option<NodeId> {
        path.split_terminator('/').try_fold(0, |folder, name| self.add(folder, name, None))
    }

    /// Returns the node with this name, which is new if there was none. `None` if `parent` is a file, or no id is left.
    fn add(&mut self, parent: NodeId, name: &str, view: Option<View>) -> Option<NodeId> {
        let id = self.nodes.len() as NodeId;
        let folder = &mut self.nodes[parent as usize];
        if folder.view.is_some() || id == BLOCK {
            return None;
        }
        let found = *folder.entries.entry(name.into()).or_insert(id);
        if found == id {
            let path = join(&folder.path, name);
            self.nodes.push(Node { path, parent, view, entries: BTreeMap::new() });
        }
        Some(found)
    }

    /// Returns the numbered files in a folder, and the id that the number 0 would have.
    fn numbered_in(&self, folder: NodeId) -> Option<(&dyn NumberedFiles, NodeId)> {
        let index = self.numbered.iter().position(|(own, _)| *own == folder)?;
        Some((&*self.numbered[index].1, (index as NodeId + 1) * BLOCK))
    }

    /// Returns the set, the folder and the number of a numbered file. `None` for any other id.
    fn numbered_file(&self, id: NodeId) -> Option<(&dyn NumberedFiles, NodeId, u32)> {
        let (folder, files) = self.numbered.get((id / BLOCK).checked_sub(1)? as usize)?;
        let number = id % BLOCK;
        let runs = files.numbers();
        runs.get(runs.partition_point(|run| run.end <= number))?
            .contains(&number)
            .then_some((&**files, *folder, number))
    }

    pub fn is_folder(&self, id: NodeId) -> bool {
        self.nodes.get(id as usize).is_some_and(|node| node.view.is_none())
    }

    /// Returns the folder above a subfolder.
    pub fn parent(&self, folder: NodeId) -> NodeId {
        self.nodes.get(folder as usize).map_or(0, |node| node.parent)
    }

    /// Returns the path of a node below this folder.
    pub fn path(&self, id: NodeId) -> String {
        match self.numbered_file(id) {
            Some((files, folder, number)) => join(&self.path(folder), &name_of(files, number)),
            None => self.nodes.get(id as usize).map(|node| node.path.clone()).unwrap_or_default(),
        }
    }

    pub fn lookup(&self, folder: NodeId, name: &str) -> Option<NodeId> {
        let Some((files, base)) = self.numbered_in(folder) else {
            return self.nodes.get(folder as usize)?.entries.get(name).copied();
        };
        let number: u32 = name.split_once('.')?.0.parse().ok().filter(|&number| number < BLOCK)?;
        (name == name_of(files, number) && self.numbered_file(base + number).is_some())
            .then_some(base + number)
    }

    /// Gives `take` the position, name and id of each entry of a folder from the position `from` on, until it returns
    /// false.
    pub fn list(&self, folder: NodeId, from: usize, mut take: impl FnMut(usize, &str, NodeId) -> bool) {
        if let Some((files, base)) = self.numbered_in(folder) {
            let from = from.min(BLOCK as usize) as u32;
            let mut numbers = files.numbers().iter().flat_map(|run| run.start.max(from)..run.end);
            numbers.all(|number| take(number as usize, &name_of(files, number), base + number));
        } else if let Some(node) = self.nodes.get(folder as usize) {
            node.entries
                .iter()
                .enumerate()
                .skip(from)
                .all(|(position, (name, &id))| take(position, name, id));
        }
    }

    /// Returns the size of a file, or `None` if there is no such file.
    pub fn size(&self, id: NodeId, source: &TitleSource<'_>) -> io::Result<Option<u64>> {
        match self.numbered_file(id) {
            Some((files, _, number)) => files.size(number, source).map(Some),
            None => Ok(self.named_file(id).map(View::size)),
        }
    }

    /// Returns a file, or `None` if there is no such file.
    pub fn open(&self, id: NodeId, source: &TitleSource<'_>) -> io::Result<Option<View>> {
        match self.numbered_file(id) {
            Some((files, _, number)) => files.open(number, source).map(Some),
            None => Ok(self.named_file(id).cloned()),
        }
    }

    fn named_file(&self, id: NodeId) -> Option<&View> {
        self.nodes.get(id as usize)?.view.as_ref()
    }
}

fn name_of(files: &dyn NumberedFiles, number: u32) -> String {
    format!("{number:06}.{}", files.ending())
}

fn join(folder: &str, name: &str) -> String {
    if folder.is_empty() { name.into() } else { format!("{folder}/{name}") }
}
