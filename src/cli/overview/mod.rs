//! The overview of many titles: the counts by verdict, then what needs action, then the rest.
//!
//! `rows` makes one row for each title and each delivery that can't be opened, with `keys` in a few words and short
//! `paths`. `order` puts the deliveries of one title together. `text`, `csv` and `html` render the rows.

pub mod csv;
pub mod html;
mod keys;
mod order;
mod paths;
mod row;
mod rows;
pub mod text;

pub use paths::ShortPaths;
pub use row::{Row, Subject};
pub use rows::{Overview, Situation, is_listed_below};
