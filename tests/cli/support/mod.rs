//! What the tests share: packages to break, the program, mounts that clean up, and the things to skip without.

mod files;
mod film;
mod generators;
mod mount;
pub mod needs;
mod overview;
mod program;
mod terminal;
mod titles;

pub use files::*;
pub use film::*;
pub use generators::*;
pub use mount::*;
pub use overview::*;
pub use program::*;
pub use terminal::{Terminal, screen};
pub use titles::*;
