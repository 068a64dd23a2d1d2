//! What a scan of one track file has found, in a form that can be stored and used again.

use std::collections::HashMap;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::summary::Summary;
use super::uses::TrackUse;
use crate::finding::Code;

/// The result for each use of a file. It is `None` for a use that the file does not fit.
pub(super) type Summaries = HashMap<TrackUse, Option<Summary>>;

/// The results of scanning one copy of a track file. They count only if that copy has the right bytes.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct TrackResults {
    #[serde(serialize_with = "write_pairs", deserialize_with = "read_pairs")]
    pub(super) summaries: Summaries,
    /// Whether the scan had a key for all the file's frames, or needed none.
    pub(super) is_decrypted: bool,
    /// Whether a KDM gave the wrong key, so that the results say more about that KDM than about the file.
    #[serde(skip)]
    pub has_wrong_key: bool,
}

impl TrackResults {
    /// Adds what an `earlier` scan of the same bytes knew: other uses, or what only a key shows.
    pub fn merged_with(mut self, earlier: &Self) -> Self {
        if earlier.is_decrypted == self.is_decrypted {
            for (used, summary) in &earlier.summaries {
                self.summaries.entry(used.clone()).or_insert_with(|| summary.clone());
            }
        } else if earlier.is_decrypted {
            self.is_decrypted = self.summaries.keys().all(|used| earlier.summaries.contains_key(used));
            self.summaries.extend(earlier.summaries.clone());
        }
        self
    }

    pub(super) fn has_failed_decryption(&self) -> bool {
        let mut faults = self.summaries.values().flatten().flat_map(|summary| &summary.faults);
        faults.any(|fault| fault.code == Code::FailedDecryption)
    }
}

/// Writes the map as a list, since the keys of a JSON object must be text.
fn write_pairs<S: Serializer>(summaries: &Summaries, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(summaries)
}

fn read_pairs<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Summaries, D::Error> {
    Ok(Vec::deserialize(deserializer)?.into_iter().collect())
}
