//! What the tests share: packages to break, the program, mounts that clean up, and the things to skip without.

mod files;
mod film;
mod mount;
pub mod needs;
mod packing;
mod program;
mod reels;
mod terminal;

pub use files::*;
pub use film::*;
pub use mount::*;
pub use packing::*;
pub use program::*;
pub use reels::*;
pub use terminal::{Terminal, screen};
