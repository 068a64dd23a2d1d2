//! The one interface between a kind of generated file and whoever serves it.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::source::TitleSource;
use crate::read::{GeneratedFile, Readable};

/// A generated file, whose size is known.
#[derive(Clone)]
pub enum View {
    /// A small file, such as subtitles, that is made all at once.
    InMemory(Arc<[u8]>),
    /// A large file, such as a movie, whose bytes are made as they are read.
    OnDemand { size: u64, open: OpenFile },
    /// A file, such as a frame, whose bytes lie in an asset as they are.
    Slice(Slice),
}

/// Does the costly part of making a large view, such as reading indexes. It may wait for drives.
pub type OpenFile = Arc<dyn Fn() -> io::Result<Arc<dyn GeneratedFile>> + Send + Sync>;

/// A range of an asset.
#[derive(Clone)]
pub struct Slice {
    /// The asset, under an identity that only slices use.
    pub asset: Arc<Readable>,
    pub range: Range<u64>,
    /// `range` with the bytes around it that a program passes over when it reads one such file after another.
    pub span: Range<u64>,
}

/// The files of a folder that have numbers for names, and cost no memory until one is asked for.
pub trait NumberedFiles: Send + Sync {
    fn ending(&self) -> &'static str;

    /// Returns the numbers that have a file, in ascending runs.
    fn numbers(&self) -> &[Range<u32>];

    fn size(&self, number: u32, source: &TitleSource<'_>) -> io::Result<u64>;

    fn open(&self, number: u32, source: &TitleSource<'_>) -> io::Result<View>;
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
            Self::Slice(slice) => slice.range.end - slice.range.start,
        }
    }
}

impl Slice {
    /// Turns a read of the file into a range of the asset, and the span that it counts as for the read-ahead.
    pub fn locate(&self, offset: u64, length: u64) -> (Range<u64>, Range<u64>) {
        let start = self.range.start.saturating_add(offset).min(self.range.end);
        let end = start.saturating_add(length).min(self.range.end);
        let span_start = if start == self.range.start { self.span.start } else { start };
        let span_end = if end == self.range.end { self.span.end } else { end };
        (start..end, span_start..span_end)
    }
}

impl From<View> for ViewOutcome {
    fn from(view: View) -> Self {
        Self { view: Some(view), warning: None }
    }
}
