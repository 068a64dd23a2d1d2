//! The list of the kinds of view that a title has.
//!
//! To add one, write a module in `movies` or `essence` with a `make` function, as `essence/info.rs` has, and give it a
//! line in `KINDS`.

use std::io;

use super::essence::{info, picture, sound, subtitle_files};
use super::folder::Folder;
use super::movies::{movie, styled_subtitles, subtitles};
use super::source::TitleSource;
use super::view::ViewOutcome;

#[rustfmt::skip]
pub(super) const KINDS: &[Kind] = &[
    Kind { location: Location::Movies, name: "mov", make: Make::File(movie::make) },
    Kind { location: Location::Movies, name: "srt", make: Make::File(subtitles::make) },
    Kind { location: Location::Movies, name: "ass", make: Make::File(styled_subtitles::make) },
    Kind { location: Location::Essence, name: "info.json", make: Make::File(info::make) },
    Kind { location: Location::Essence, name: "picture", make: Make::Folder { exists: picture::exists, fill: picture::fill } },
    Kind { location: Location::Essence, name: "sound", make: Make::Folder { exists: sound::exists, fill: sound::fill } },
    Kind { location: Location::Essence, name: "subtitles", make: Make::Folder { exists: subtitle_files::exists, fill: subtitle_files::fill } },
];

pub(super) struct Kind {
    pub location: Location,
    /// In `movies`, the ending of the file's name. In `essence`, the whole name.
    pub name: &'static str,
    pub make: Make,
}

/// Where a mount shows a view.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Location {
    /// As `movies/TITLE.ENDING`.
    Movies,
    /// As `essence/TITLE/NAME`.
    Essence,
}

/// How a view is made. An error is the view's alone, and its making is tried again unless the cause is damage.
#[derive(Clone, Copy)]
pub(super) enum Make {
    /// The function may wait for drives. It runs when the file is first looked up or listed, so costly work belongs in the
    /// `open` of a `View::OnDemand`.
    File(fn(&TitleSource<'_>) -> io::Result<ViewOutcome>),
    Folder {
        /// Runs for each `stat` of the folder, so it may read only through the source's own methods.
        exists: fn(&TitleSource<'_>) -> io::Result<bool>,
        /// Runs when the folder is first looked into, and may wait for drives.
        fill: fn(&TitleSource<'_>) -> io::Result<Folder>,
    },
}
