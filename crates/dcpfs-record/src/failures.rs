//! Tells which files have failed their last check, whichever title that check was of.

use std::collections::HashMap;
use std::time::SystemTime;

use rusqlite::Connection;

use crate::time;

/// For each asset that has failed anywhere, each volume that has it, with the time at which it failed there.
pub struct Failures(HashMap<String, HashMap<i64, Option<SystemTime>>>);

impl Failures {
    pub fn read(connection: &Connection) -> rusqlite::Result<Self> {
        let mut select = connection.prepare(
            "SELECT id, volume, iif(has_failed, checked_at, NULL) FROM assets LEFT JOIN results USING (key)
             WHERE id IN (SELECT id FROM assets JOIN results USING (key) WHERE has_failed)",
        )?;
        let mut by_asset: HashMap<String, HashMap<_, _>> = HashMap::new();
        for row in select.query_map([], |row| <(String, i64, Option<i64>)>::try_from(row))? {
            let (asset, volume, failed_at) = row?;
            by_asset.entry(asset).or_default().insert(volume, failed_at.map(time::from_stored));
        }
        Ok(Self(by_asset))
    }

    /// Returns when an asset failed on this volume. If it is not there, as an original's is not, it must have failed on all
    /// that have it.
    pub fn time(&self, asset: &str, volume: i64) -> Option<SystemTime> {
        let volumes = self.0.get(asset)?;
        // `None` is the least.
        *volumes.get(&volume).or(volumes.values().min())?
    }
}
