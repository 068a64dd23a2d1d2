//! x
#![allow(dead_code, unused_imports)]
mod catalog;
mod failure;
mod finding;
mod format;
mod read;
#[cfg(test)]
mod testing;
mod text;
mod tree;
