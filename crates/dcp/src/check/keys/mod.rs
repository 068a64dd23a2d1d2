//! Tells, with no secret, whether a KDM will open a title on a screen at a time.
//!
//! `fit` holds one KDM against one title. `report` finds each title's KDMs, and gives the answer for each `screen`.

mod fit;
mod report;
mod screen;

pub use fit::{KdmFault, KdmFit};
pub use report::{KeyReport, Readiness, TitleKdms};
pub use screen::Screen;
