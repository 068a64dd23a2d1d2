//! The one interface between a kind of generated file and whoever serves it.

use std::io;
use std::sync::Arc;

use crate::catalog::{Library, Title};
use crate::essence::Timeline;
use crate::read::{Fetcher, GeneratedFile};

/// A generated file, whose size is known.
pub enum View {
    /// A small file, such as subtitles, that is made all at once.
    InMemory(Arc<[u8]>),
    /// A large file, such as a movie, whose bytes are made as they are read.
    OnDemand { size: u64, open: Opener },
}

/// Does the costly part of making a large view, such as reading indexes. It may wait for drives.
pub type Opener = Box<dyn Fn() -> io::Result<Arc<dyn GeneratedFile>> + Send + Sync>;

/// What a title's views are made from.
pub struct TitleSource<'a> {
    pub library: &'a Library,
    pub title: &'a Title,
    /// The title's timeline, or `None` if the title can't be previewed.
    pub timeline: Option<&'a Arc<Timeline>>,
    pub fetcher: &'a Arc<Fetcher>,
}

/// What one kind of view gives for one title. The default is no file and no warning.
#[derive(Default)]
pub struct ViewOutcome {
    pub view: Option<View>,
    /// What the view leaves out, in words for the user.
    pub warning: Option<String>,
}

impl View {
    /// Returns a view that holds this text.
    pub fn of_text(text: String) -> Self {
        Self::InMemory(text.into_bytes().into())
    }

    pub fn size(&self) -> u64 {
        match self {
            Self::InMemory(bytes) => bytes.len() as u64,
            Self::OnDemand { size, .. } => *size,
        }
    }
}

impl From<View> for ViewOutcome {
    fn from(view: View) -> Self {
        Self { view: Some(view), warning: None }
    }
}
