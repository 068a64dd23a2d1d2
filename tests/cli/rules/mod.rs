//! Tests of the rules on whether a title will play. Each rule has a title that breaks it, and one that just keeps it.

mod frames;
mod imf;
mod playlist;
mod signatures;
mod subtitles;
