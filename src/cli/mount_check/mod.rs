//! `dcpfs mount --check`: checks each arrival in the background, and shows what is ready.
//!
//! The `updater` has the newest catalog, and makes a new tree whenever that, the record of checks or a KDM's window changes.
//! Its `results` come only from the record, so a check by another process counts as its own do. `queue` picks the next
//! package to check. `intact_sets` keeps a new copy from upsetting a checked one. Without `--watch`, `changes` notices the
//! files that have been touched.

mod changes;
mod intact_sets;
mod queue;
mod results;
mod updater;

pub use results::PAGE;
pub use updater::Updater;
