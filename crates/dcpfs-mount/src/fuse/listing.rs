//! What an open folder lists.

use std::io;
use std::sync::Arc;

use dcp::internals::views::{Folder, NodeId, ViewId};
use fuser::FileType;

use super::snapshot::Snapshot;
use super::views::{TitleContext, Views};
use crate::tree::{Inode, Kind};

/// The entries of a folder. An open folder keeps them, so that a new snapshot does not disturb a listing.
#[derive(Clone)]
pub(super) enum Listing {
    /// A folder of the snapshot's tree.
    Tree(Arc<Snapshot>),
    /// A folder of views, with the parent's inode and the views that exist.
    Views(Inode, Arc<[ViewEntry]>),
    /// A folder within a view, or a view that is a folder. `first` is the view's own inode, and `above` that of its parent.
    InView { folder: Arc<Folder>, node: NodeId, first: Inode, above: Inode },
}

pub(super) struct ViewEntry {
    name: String,
    inode: Inode,
    id: ViewId,
}

pub(super) fn file_type(kind: Kind) -> FileType {
    match kind {
        Kind::Folder => FileType::Directory,
        Kind::View(id, 0) if id.is_folder() => FileType::Directory,
        Kind::Link => FileType::Symlink,
        Kind::Asset(_) | Kind::Generated | Kind::View(..) | Kind::Status => FileType::RegularFile,
    }
}

impl Listing {
    /// Returns the views in a folder of the tree that exist. This reads their titles' headers, and so waits for the drives.
    pub fn of_views(views: &Views, snapshot: &Snapshot, folder: Inode) -> Self {
        let mut entries = Vec::new();
        snapshot.tree.list(folder, 0, |entry| {
            let Kind::View(id, _) = entry.kind else { return true };
            let shape = views.wait_for(snapshot, id.title, |title| title.views.shape(id, 0, &title.source));
            let shape = shape.map_err(|error| views.errno_for(snapshot, id, &error));
            if shape.map_or(id.is_listed_on_error(), |shape| shape.is_some()) {
                entries.push(ViewEntry { name: entry.name.to_owned(), inode: entry.inode, id });
            }
            true
        });
        Self::Views(snapshot.tree.parent(folder), entries.into())
    }

    /// Returns the listing of the folder `node` of a view, whose inode is `inode`.
    pub fn in_view(
        title: &TitleContext<'_>,
        id: ViewId,
        node: NodeId,
        inode: Inode,
        above: Inode,
    ) -> io::Result<Self> {
        let folder = Arc::clone(title.views.folder(id, &title.source)?);
        Ok(Self::InView { folder, node, first: inode - Inode::from(node), above })
    }

    /// Returns the inode of `..`, or `None` if the folder has gone.
    pub fn parent(&self, inode: Inode) -> Option<Inode> {
        match self {
            Self::Tree(snapshot) => {
                (snapshot.tree.kind(inode) == Some(Kind::Folder)).then(|| snapshot.tree.parent(inode))
            }
            Self::Views(parent, _) | Self::InView { node: 0, above: parent, .. } => Some(*parent),
            Self::InView { folder, node, first, .. } => Some(first + Inode::from(folder.parent(*node))),
        }
    }

    /// Gives `take` the position, name, inode and type of each entry from the position `from` on, until it returns false.
    pub fn list(
        &self,
        inode: Inode,
        from: usize,
        mut take: impl FnMut(usize, &str, Inode, FileType) -> bool,
    ) {
        match self {
            Self::Tree(snapshot) => {
                snapshot.tree.list(inode, from, |entry| {
                    take(entry.position, entry.name, entry.inode, file_type(entry.kind))
                });
            }
            Self::Views(_, entries) => {
                let mut rest = entries.iter().enumerate().skip(from);
                rest.all(|(position, it)| {
                    take(position, &it.name, it.inode, file_type(Kind::View(it.id, 0)))
                });
            }
            Self::InView { folder, node, first, .. } => folder.list(*node, from, |position, name, child| {
                let kind = if folder.is_folder(child) { FileType::Directory } else { FileType::RegularFile };
                take(position, name, first + Inode::from(child), kind)
            }),
        }
    }
}
