//! What a check needs to be remembered, and to be recalled. Where it is kept is up to the caller's `Store`.
//!
//! Each copy of an asset has one of the `keys`, made from its files and the `places` where they lie. Any change to a file
//! gives another key, so nothing is ever recalled for other bytes than were read. The `results` under a key say what was
//! measured, not what that means: hashes are compared with the packing lists anew each time. A copy hands in its `proofs`.

mod keys;
mod places;
mod proofs;
mod results;
mod store;

pub use keys::{Key, Keys};
pub use places::{Place, Places};
pub use proofs::Proofs;
pub use results::{FileResult, Inspected, StoredFinding, TitleResult};
pub use store::{Entry, Recording, Store};
