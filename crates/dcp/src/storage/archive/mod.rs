//! A zip or tar as a place, with its members as stored files. Nothing is unpacked.
//!
//! `gather` finds the `parts` of each archive of a delivery, and reads each as a `container` of members. The `folder`
//! shows them all as one tree. An open `member` reads its bytes from the parts. If it is deflated, that goes through
//! its `seeker`, which has live `cursor`s and the checkpoints, and those are kept between mounts in the `cache`.
//! Between checkpoints, `snapshots` make small reads cheap.

mod cache;
mod container;
mod cursor;
mod folder;
mod gather;
mod member;
mod parts;
mod seeker;
mod seekers;
mod snapshots;
#[cfg(test)]
mod tests;

pub(super) use folder::open;
pub use gather::{ArchiveFault, FaultKind};
pub(super) use seekers::Seekers;
