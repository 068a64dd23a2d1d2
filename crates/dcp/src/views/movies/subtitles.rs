//! A title's text subtitles as one SubRip file, timed as its movie is.

use std::io;

use dcp_format::srt;

use crate::essence::read_cues;
use crate::views::source::TitleSource;
use crate::views::view::{View, ViewOutcome};

/// Makes the SubRip file of a title that can be previewed and has a cue of text.
pub fn make(source: &TitleSource<'_>) -> io::Result<ViewOutcome> {
    let Some(timeline) = source.timeline()? else { return Ok(ViewOutcome::default()) };
    let subtitles = read_cues(source.library, source.title, timeline, source.fetcher)?;
    let cues: Vec<_> = subtitles.cues.into_iter().map(|placed| placed.cue).collect();
    Ok(ViewOutcome {
        view: (!cues.is_empty()).then(|| View::of_text(srt::write(&cues))),
        warning: subtitles.omission.map(|omission| omission.to_string()),
    })
}
