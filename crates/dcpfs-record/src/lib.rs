//! The record of checks: what was read when, what was found, and where each package was last seen. It is a part of the
//! `dcpfs` program, and may change in any release. Its stored format, in `docs/record.md`, may not.
//!
//! A `Record` runs checks, and keeps their `results` and the `sightings` of their volumes in a `database`, whose `file` it
//! replaces or does without if need be, leaving `voids`. `search` finds assets and titles in it, with any `failures` since a title's check.

mod database;
mod failures;
mod file;
mod record;
mod results;
mod search;
mod sightings;
mod time;
mod voids;

pub use record::{Record, Revision};
pub use search::{Found, FoundAsset, FoundTitle, Query, Sighting, User};
pub use sightings::TitleCheck;
