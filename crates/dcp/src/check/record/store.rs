//! The interface between a check and the place where its results are kept.

use std::collections::HashMap;
use std::time::SystemTime;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::keys::{Key, Keys};

/// Keeps results from one check to the next. It never fails: at worst it forgets.
pub trait Store: Sync {
    /// Returns the entries that it has for these keys.
    fn load(&self, keys: &[Key]) -> HashMap<Key, Entry>;

    /// Replaces the entry for a key. Unless it `is_urgent`, it may wait to be written with others.
    fn save(&self, key: Key, entry: Entry, is_urgent: bool);
}

/// One stored result.
#[derive(Clone)]
pub struct Entry {
    pub checked_at: SystemTime,
    pub has_failed: bool,
    /// A `FileResult` or a `TitleResult`, as JSON.
    pub result: String,
}

/// A store, with the keys of the library that is being checked.
#[derive(Clone, Copy)]
pub struct Recording<'a> {
    pub store: &'a dyn Store,
    pub keys: &'a Keys,
}

impl Entry {
    pub fn new(result: &impl Serialize, checked_at: SystemTime, has_failed: bool) -> Self {
        Self { checked_at, has_failed, result: serde_json::to_string(result).unwrap_or_default() }
    }

    /// Returns the result with its time, or `None` if this release can't read it.
    pub fn parse<T: DeserializeOwned>(&self) -> Option<(T, SystemTime)> {
        Some((serde_json::from_str(&self.result).ok()?, self.checked_at))
    }
}
