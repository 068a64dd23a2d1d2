//! Owns the rules and the verdicts, and gives them as one `Report`.
//!
//! `run` is a whole check. In it, `jobs` decides by the `mode` which `copies` of assets are read, and which are recalled
//! from the `record`. Each is read when the `queue` allows, has its `hashes` compared, and gets an `inspection`. `assets`
//! puts an asset's copies together, and where they differ, `diagnosis` finds the wrong file. `titles` works out which
//! titles the faults touch, and `rules` adds what needs no reading. `title_reports` then gives each title its `verdict`.
//!
//! In the same pass, `frames` looks at each frame of picture and sound.
//!
//! `playback` has the rules on whether a title that is whole will play, and `preview_rules` those on whether it has a movie.
//! `keys` tells whether its KDMs fit, and on which screens. `ingest` tells which titles a server can take.

mod assets;
mod copies;
mod decryption;
mod diagnosis;
pub mod frames;
pub(crate) mod hashes;
mod ingest;
pub(crate) mod inspection;
mod jobs;
pub mod keys;
mod mode;
pub mod playback;
pub mod preview_rules;
mod queue;
pub mod record;
mod report;
pub(crate) mod rules;
mod run;
mod title_reports;
mod titles;
mod verdict;

pub use assets::Reading;
pub use mode::Mode;
pub use report::{AssetStatus, Report, TitleReport, Unchecked};
pub use run::run;
pub use verdict::{Verdict, describe_faulty_titles, state_name};
