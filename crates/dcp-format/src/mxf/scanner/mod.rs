//! Looks at every frame of a track file as its bytes go by, in blocks of any size. It decodes nothing.
//!
//! `TrackScanner` goes from one of the `packets` to the next. It follows the `markers` of each codestream, reads the clear
//! fields of each encrypted `triplet`, and measures the `peaks` of sound. The `carry` joins the few bytes that it needs across
//! the edge of a block, and the `outline` keeps what lies between the essence, so that the index needs no second read. The
//! result is a `ScannedTrack`.

mod carry;
mod markers;
mod outline;
mod packets;
mod peaks;
mod scanned;
#[cfg(test)]
mod tests;

pub use super::triplet::TripletFault;
pub use markers::{BrokenCodestream, Parameters};
pub use packets::TrackScanner;
pub use peaks::Peaks;
pub use scanned::{Element, Inside, ScannedTrack, Stop};
