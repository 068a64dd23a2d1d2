//! The standard's ingest: copies what the volumes on offer hold, and finishes when all have been seen.
//!
//! Each offer of volumes is one of the `rounds`. `state` hands the chunks of earlier ones to the catalog, which then
//! resolves each asset just as it would for a mount. `selection` says which assets are wanted, `copy` copies them,
//! and `account` says what was wrong or left behind. `proof` reads the result back. `earlier` decides whether a package
//! in the destination is this one, and `occupancy` tells `dcpfs copy` whether a folder can be used.

mod account;
mod asset_writer;
mod earlier;
mod occupancy;
mod proof;
mod rounds;
mod selection;
mod state;

pub use occupancy::{Occupancy, Wanted};
pub use rounds::{Join, PartOfCopy, Round};
pub use selection::{all_titles, find_title};
