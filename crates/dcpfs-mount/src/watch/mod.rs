//! `--watch`: a new catalog whenever the sources change.
//!
//! Each `region` (a source, or a drive mounted in one) has a `surveyor` on a thread of its own, which keeps its list of
//! maps up to date by the `notices` of inotify, and holds a volume back until it is `quiet`, as it does its `archives`.
//! The `resolver` turns
//! those maps into sets. The `watcher` gathers both, and its thread never touches a drive.

mod archives;
mod notices;
mod quiet;
mod region;
mod resolver;
mod surveyor;
mod watcher;

pub use watcher::Watcher;
