//! The views that a mount shows in `essence/TITLE`: what a title plays, as ordinary files.
//!
//! They don't need the title to be whole. A reel that is absent or damaged has no frames and no subtitles here, and its
//! sound gives an error.

pub(super) mod info;
pub(super) mod picture;
pub(super) mod sound;
pub(super) mod subtitle_files;
