//! What dcpfs generates from a package: the plain single-volume package, and a title's movie.

pub mod folder_names;
pub mod movie;
mod package;

pub use package::PackageView;
