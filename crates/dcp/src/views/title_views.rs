//! Names a title's views, and makes them all from one reading of its tracks' headers.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use super::title::{VIEWS, movie, styled_subtitles, subtitles};
use super::view::{TitleSource, View, ViewOutcome};
use crate::catalog::{Library, Title};
use crate::check::playback;
use crate::essence::{Timeline, Tracks};
use crate::finding::Finding;
use crate::read::Fetcher;

/// One kind of view of one title. Whether the title has that view is known only from its `TitleViews`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ViewId {
    /// The title's index in its library.
    pub title: usize,
    ending: &'static str,
}

/// The views that one title has.
pub struct TitleViews {
    /// The title's timeline, or the first reason why it can't be previewed.
    pub timeline: Result<Arc<Timeline>, Box<Finding>>,
    /// Each kind of view's outcome, by its ending.
    outcomes: HashMap<&'static str, ViewOutcome>,
}

impl ViewId {
    /// Returns every view that a title may have, always in the same order.
    pub fn all_of(title: usize) -> impl ExactSizeIterator<Item = Self> {
        VIEWS.iter().map(move |&(ending, _)| Self { title, ending })
    }

    pub fn movie_of(title: usize) -> Self {
        Self { title, ending: movie::ENDING }
    }

    pub fn subtitles_of(title: usize) -> Self {
        Self { title, ending: subtitles::ENDING }
    }

    /// Returns the subtitles that keep their place, colour and font.
    pub fn styled_subtitles_of(title: usize) -> Self {
        Self { title, ending: styled_subtitles::ENDING }
    }

    /// Returns the name of the view's file, given the name of its title.
    pub fn file_name(self, title_name: &str) -> String {
        format!("{title_name}.{}", self.ending)
    }

    /// Returns whether the view is listed when its title's tracks can't be read, so that opening it gives the error.
    pub fn is_listed_on_error(self) -> bool {
        self.ending == movie::ENDING
    }
}

impl TitleViews {
    /// Makes every view of a title. This waits for the drives, and fails only if a file can't be read.
    pub fn make(library: &Library, title: &Title, fetcher: &Arc<Fetcher>) -> io::Result<Self> {
        let timeline = match playback::refusal_in_catalog(library, title) {
            Some(refusal) => Err(refusal.into()),
            None => {
                let tracks = Tracks::read(library, title, fetcher)?;
                playback::timeline_to_preview(library, title, &tracks).map(Arc::new)
            }
        };
        let source = TitleSource { library, title, timeline: timeline.as_ref().ok(), fetcher };
        let mut outcomes = HashMap::new();
        for &(ending, make) in VIEWS {
            outcomes.insert(ending, make(&source)?);
        }
        Ok(Self { timeline, outcomes })
    }

    /// Returns the view, or `None` if the title has none of that kind.
    pub fn get(&self, id: ViewId) -> Option<&View> {
        self.outcomes.get(id.ending)?.view.as_ref()
    }

    /// Returns what the view leaves out, or `None` if it leaves out nothing.
    pub fn warning(&self, id: ViewId) -> Option<&str> {
        self.outcomes.get(id.ending)?.warning.as_deref()
    }
}
