//! Owns the rules and the verdicts, and gives them as one `Report`.
//!
//! `run` is a whole check. In it, `assets` reads every copy of every asset, in the order that the `queue` gives, compares
//! its `hashes`, and has an `inspection` look inside it. Where copies differ, `diagnosis` finds the wrong file. `titles`
//! works out which titles the faults touch, and `rules` adds what needs no reading. `verdict` then judges each title.
//!
//! In the same pass, `frames` looks at each frame of picture and sound.
//!
//! `playback` has the rules on whether a title that is whole will play, and `preview_rules` those on whether it has a movie.
//! `keys` tells whether its KDMs fit, and on which screens.

mod assets;
mod decryption;
mod diagnosis;
pub mod frames;
pub(crate) mod hashes;
pub(crate) mod inspection;
pub mod keys;
pub mod playback;
pub mod preview_rules;
mod queue;
mod report;
pub(crate) mod rules;
mod run;
mod titles;
mod verdict;

pub use report::{AssetStatus, Report, TitleReport, Unchecked};
pub use run::run;
pub use verdict::{Verdict, describe_faulty_titles, state_name};
