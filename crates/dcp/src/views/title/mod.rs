//! The kinds of view that a title has, each of which a mount shows as `movies/TITLE.ENDING`.
//!
//! To add one, write a module here with a `make` function, as `subtitles` has, and give it a line in `VIEWS`.

pub(super) mod movie;
pub(super) mod styled_subtitles;
pub(super) mod subtitles;

use std::io;

use super::view::{TitleSource, ViewOutcome};

/// Makes one kind of view for a title. It may wait for drives. It runs when any view of the title is first looked up, so
/// costly work belongs in the `open` of a `View::OnDemand`.
type Make = fn(&TitleSource<'_>) -> io::Result<ViewOutcome>;

/// Every kind of view, with the ending of its file's name.
#[rustfmt::skip]
pub(super) const VIEWS: &[(&str, Make)] = &[
    (movie::ENDING, movie::make),
    (subtitles::ENDING, subtitles::make),
    (styled_subtitles::ENDING, styled_subtitles::make),
];
