//! The everyday ingest: each package into a folder of its own on a drive, with its KDMs.
//!
//! `sources` scans what is to be copied, and decides which of its findings count. It makes one `job` for each package,
//! in the place that `folders` chooses by what the `drive` holds. `run` carries each job out as a join, adds its `kdms`,
//! and gives the `report`. A `forecast` tells beforehand what that would take.

mod drive;
mod folders;
mod forecast;
mod job;
mod kdms;
mod report;
mod run;
mod sources;

pub use drive::check_drive;
pub use folders::Occupied;
pub use forecast::{Forecast, JobForecast};
pub use job::CopyJob;
pub use report::{Copied, CopyReport, KdmCopy, PackageCopy, ReadBack};
pub use sources::{CopyOptions, CopySources};
