//! Every call that only Linux has. A port to another system rewrites this folder, and no other.

pub mod folders;
pub mod mount_table;
pub mod system;
