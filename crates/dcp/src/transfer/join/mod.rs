//! The standard's ingest: copies what the volumes on offer hold, and finishes when all have been seen.
//!
//! Each offer of volumes is one of the `rounds`. `state` hands the chunks from earlier rounds to the catalog, which then
//! resolves each asset just as it would for a mount. `selection` says which assets are wanted, and if there is `room`,
//! `asset_writer` copies them. Once all are there, `finish` writes the asset map. `account` and `outcome` tell the caller.
//!
//! If the destination holds a package, `earlier` decides whether it is this one, and `repair` finds its wrong files.
//! `proof` does the reading from the destination. `occupancy` tells a copy whether a folder can be used.

mod account;
mod asset_writer;
mod earlier;
mod finish;
mod occupancy;
mod outcome;
mod proof;
mod repair;
mod room;
mod rounds;
mod selection;
mod state;

pub use occupancy::{Occupancy, Wanted};
pub use outcome::Round;
pub use rounds::{Join, PartOfCopy};
