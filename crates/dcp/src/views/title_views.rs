//! Names a title's views, and makes each when it is first asked for.

use std::io;
use std::sync::Arc;

use super::folder::{Folder, NodeId};
use super::kinds::{KINDS, Kind, Location, Make};
use super::source::{Headers, Preview, TitleSource};
use super::view::{View, ViewOutcome};
use crate::catalog::{Library, Title};
use crate::lazy::Lazy;
use crate::read::Access;

/// One kind of view of one title. Whether the title has that view is known only from its `TitleViews`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ViewId {
    /// The title's index in its library.
    pub title: usize,
    /// The index in `KINDS`.
    kind: usize,
}

/// What `stat` says of a view, or of something in a view that is a folder.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    File { size: u64 },
    Folder,
}

/// The views of one title, as far as they have been made.
pub struct TitleViews {
    headers: Headers,
    /// One for each of the `KINDS`, of which a file uses the first and a folder the second.
    made: Vec<(Lazy<ViewOutcome>, Lazy<Arc<Folder>>)>,
}

impl ViewId {
    /// Returns every view that a title may have in one location, always in the same order.
    pub fn all_of(title: usize, location: Location) -> impl Iterator<Item = Self> {
        (0..KINDS.len()).map(move |kind| Self { title, kind }).filter(move |id| id.location() == location)
    }

    pub fn movie_of(title: usize) -> Self {
        Self::named(title, "mov")
    }

    pub fn subtitles_of(title: usize) -> Self {
        Self::named(title, "srt")
    }

    /// Returns the subtitles that keep their place, colour and font.
    pub fn styled_subtitles_of(title: usize) -> Self {
        Self::named(title, "ass")
    }

    fn named(title: usize, name: &str) -> Self {
        Self { title, kind: KINDS.iter().position(|kind| kind.name == name).unwrap_or_default() }
    }

    fn kind(self) -> &'static Kind {
        &KINDS[self.kind]
    }

    pub fn location(self) -> Location {
        self.kind().location
    }

    pub fn is_folder(self) -> bool {
        matches!(self.kind().make, Make::Folder { .. })
    }

    /// Returns whether the view has picture, sound or subtitles, which a key may have decrypted.
    pub fn has_essence(self) -> bool {
        self != Self::named(self.title, "info.json")
    }

    /// Returns the view's name in its folder, given the name of its title.
    pub fn file_name(self, title_name: &str) -> String {
        match self.location() {
            Location::Movies => format!("{title_name}.{}", self.kind().name),
            Location::Essence => self.kind().name.into(),
        }
    }

    /// Returns whether the view is listed when its title's tracks can't be read, so that opening it gives the error.
    pub fn is_listed_on_error(self) -> bool {
        self == Self::movie_of(self.title) || self.location() == Location::Essence
    }
}

impl Default for TitleViews {
    fn default() -> Self {
        Self { headers: Headers::default(), made: KINDS.iter().map(|_| Default::default()).collect() }
    }
}

impl TitleViews {
    /// Returns the source for the other methods. With it, they fail with `WouldBlock` unless `access` may wait.
    pub fn source<'a>(
        &'a self,
        library: &'a Library,
        title: &'a Title,
        access: Access<'a>,
    ) -> TitleSource<'a> {
        TitleSource { library, title, access, fetcher: &access.reader.fetcher, headers: &self.headers }
    }

    /// Returns the title's timeline or why it has none, if that is known already.
    pub fn known_preview(&self) -> Option<&Preview> {
        self.headers.preview.get().ok()
    }

    /// Returns what a file leaves out, or `None` if it leaves out nothing or has not been made yet.
    pub fn known_warning(&self, id: ViewId) -> Option<&str> {
        self.made[id.kind].0.get().ok()?.warning.as_deref()
    }

    /// Returns the shape of a view if `node` is 0, and otherwise of that node in it. `None` if there is no such thing.
    pub fn shape(&self, id: ViewId, node: NodeId, source: &TitleSource<'_>) -> io::Result<Option<Shape>> {
        match id.kind().make {
            Make::Folder { exists, .. } if node == 0 => Ok(exists(source)?.then_some(Shape::Folder)),
            Make::Folder { .. } => match self.folder(id, source)? {
                folder if folder.is_folder(node) => Ok(Some(Shape::Folder)),
                folder => Ok(folder.size(node, source)?.map(|size| Shape::File { size })),
            },
            Make::File(_) => Ok(self.file(id, node, source)?.map(|view| Shape::File { size: view.size() })),
        }
    }

    /// Returns a view that is a file, or the file `node` in a view that is a folder. `None` if there is no such file.
    pub fn file(&self, id: ViewId, node: NodeId, source: &TitleSource<'_>) -> io::Result<Option<View>> {
        match id.kind().make {
            Make::File(make) => {
                Ok(source.access.get_or_make(&self.made[id.kind].0, || make(source))?.view.clone())
            }
            Make::Folder { .. } => self.folder(id, source)?.open(node, source),
        }
    }

    /// Returns the contents of a view that is a folder.
    pub fn folder(&self, id: ViewId, source: &TitleSource<'_>) -> io::Result<&Arc<Folder>> {
        let Make::Folder { fill, .. } = id.kind().make else {
            return Err(io::ErrorKind::NotADirectory.into());
        };
        source.access.get_or_make(&self.made[id.kind].1, || fill(source).map(Arc::new))
    }
}
