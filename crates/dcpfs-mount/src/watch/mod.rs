//! Watches the sources, and gives a new catalog whenever they change.
//!
//! The sources are divided into regions: a `Region` is a source, or a drive that is mounted in one. Each
//! region has a `RegionWatcher` on a thread of its own, so that a hung drive holds up no other. That thread
//! keeps the region's list of asset maps up to date from the events of `inotify`. It holds each `volume`, and
//! each of the `archives`, back until its files are quiet, which means unchanged for a while and open for
//! writing nowhere.
//!
//! The `Resolver` turns the maps into volume sets, on further threads. The `Watcher` gathers the results of
//! both into catalogs, and its own thread never touches a drive.

mod archives;
mod inotify;
mod region;
mod region_watcher;
mod resolver;
mod volume;
mod watcher;

pub use watcher::Watcher;
