//! The views that a mount shows as `movies/TITLE.ENDING`, for a title that can be previewed.

pub(super) mod movie;
pub(super) mod styled_subtitles;
pub(super) mod subtitles;
