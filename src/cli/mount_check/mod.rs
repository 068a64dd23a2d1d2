//! `dcpfs mount --check`: checks each arrival in the background, and shows what is ready.
//!
//! The `keeper` has the newest catalog, and makes a new tree whenever that, the record of checks or a KDM's window changes.
//! Its `results` come only from the record, so a check by another process counts as its own do. `turns` picks the next
//! package to check. Without `--watch`, `changes` notices the files that have been touched.

mod changes;
mod keeper;
mod results;
mod turns;

pub use keeper::Keeper;
pub use results::PAGE;
