//! What a title's views are made from.

use std::io;
use std::sync::Arc;

use dcp_format::composition::Composition;

use crate::catalog::{Library, Title};
use crate::check::preview_rules;
use crate::essence::{Timeline, Tracks};
use crate::finding::Finding;
use crate::lazy::Lazy;
use crate::read::{Access, Fetcher};

/// A title's timeline, or the first reason why it can't be previewed.
pub type Preview = Result<Arc<Timeline>, Box<Finding>>;

/// One title, with the means to read its files.
pub struct TitleSource<'a> {
    pub library: &'a Library,
    pub title: &'a Title,
    pub access: Access<'a>,
    pub fetcher: &'a Arc<Fetcher>,
    pub(super) headers: &'a Headers,
}

/// What the headers of a title's tracks have told, which its views share.
#[derive(Default)]
pub(super) struct Headers {
    pub preview: Lazy<Preview>,
    tracks: Lazy<Tracks>,
}

impl<'a> TitleSource<'a> {
    pub fn composition(&self) -> &'a Composition {
        self.library.composition(self.title)
    }

    /// Returns the title's timeline, or why it has none. It fails if a track file can't be read.
    pub fn preview(&self) -> io::Result<&'a Preview> {
        let Self { library, title, fetcher, .. } = *self;
        self.access.get_or_make(&self.headers.preview, || {
            Ok(match preview_rules::refusal_in_catalog(library, title) {
                Some(refusal) => Err(refusal.into()),
                None => preview_rules::timeline_to_preview(
                    library,
                    title,
                    &Tracks::read(library, title, fetcher)?,
                )
                .map(Arc::new),
            })
        })
    }

    /// Returns the title's timeline, or `None` if the title can't be previewed.
    pub fn timeline(&self) -> io::Result<Option<&'a Arc<Timeline>>> {
        Ok(self.preview()?.as_ref().ok())
    }

    /// Returns the headers of the picture and sound files that are there, even if the title lacks others.
    pub fn tracks(&self) -> io::Result<&'a Tracks> {
        let read = || Tracks::read_what_can_be_read(self.library, self.title, self.fetcher);
        self.access.get_or_make(&self.headers.tracks, read)
    }
}
