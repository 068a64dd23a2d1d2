//! Checks every copy of every asset, and says which titles a fault touches.
//!
//! `run` takes the copies from the `queue`, hashes them, and looks inside each. `titles` then holds the
//! compositions' own Hashes against the results.

mod diagnosis;
pub(crate) mod hashes;
mod inspection;
pub mod playback;
mod queue;
mod run;
mod titles;
mod verdict;

pub use run::{HashStatus, Verification, verify};
pub use verdict::Verdict;
