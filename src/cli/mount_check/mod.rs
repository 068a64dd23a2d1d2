//! `dcpfs mount --check`: checks each arrival in the background, and shows what is ready.
//!
//! The `keeper` has the newest catalog, and makes a new tree whenever that, the record of checks or a KDM's window changes.
//! Its `results` come only from the record, so a check by another process counts as its own do. `turns` picks the next
//! package to check. `sound_sets` keeps a new copy from upsetting a checked one. Without `--watch`, `changes` notices the
//! files that have been touched.

mod changes;
mod keeper;
mod results;
mod sound_sets;
mod turns;

pub use keeper::Keeper;
pub use results::PAGE;
