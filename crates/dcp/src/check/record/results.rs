//! The results that are stored, as JSON. The names of their fields are part of the record's format.

use std::time::Duration;

use dcp_format::hash::Hash;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use uuid::Uuid;

use crate::check::frames::{Measures, TrackResults};
use crate::essence::Description;
use crate::finding::{Code, Finding, code_by_name};

/// What reading one copy of an asset has shown.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct FileResult {
    /// The hashes that its bytes have. There is none if it was not hashed.
    #[serde(serialize_with = "write_hashes", deserialize_with = "read_hashes")]
    pub hashes: Vec<Hash>,
    /// What its frames are like, if a title plays it.
    pub frames: Option<TrackResults>,
    pub inspected: Option<Inspected>,
    /// Why it could not be read, or copied.
    pub failure: Option<StoredFinding>,
}

/// What a look at a file's Id, start and end has found.
#[derive(Clone, Serialize, Deserialize)]
pub struct Inspected {
    /// What the file was taken for. If that changes, it must be looked at again.
    pub taken_for: String,
    pub findings: Vec<StoredFinding>,
}

/// What the rules of playback have found in one title.
#[derive(Serialize, Deserialize)]
pub struct TitleResult {
    pub playback: Vec<StoredFinding>,
    pub description: Description,
    pub measures: Measures,
    /// Whether the check had a private key with a KDM for the title, or had a private key and found an error.
    pub had_key: bool,
}

/// A finding without the paths of its files, which may be elsewhere when it is recalled.
#[derive(Clone, Serialize, Deserialize)]
pub struct StoredFinding {
    #[serde(with = "code_by_name")]
    pub code: Code,
    message: String,
    asset: Option<Uuid>,
    reel: Option<usize>,
    frame: Option<u64>,
    time: Option<Duration>,
    is_unsupported: bool,
}

impl FileResult {
    /// Returns the result as it is to be stored, with what an `earlier` one of the same bytes adds about their frames.
    pub fn merged_with(mut self, earlier: Option<Self>) -> Self {
        self.frames.take_if(|frames| frames.has_wrong_key);
        let earlier = earlier.filter(|earlier| !self.hashes.is_empty() && earlier.hashes == self.hashes);
        self.frames = match (self.frames, earlier.and_then(|earlier| earlier.frames)) {
            (Some(own), Some(earlier)) => Some(own.merged_with(&earlier)),
            (own, earlier) => own.or(earlier),
        };
        self
    }
}

impl From<Finding> for StoredFinding {
    fn from(Finding { code, message, asset, reel, frame, time, is_unsupported, .. }: Finding) -> Self {
        Self { code, message, asset, reel, frame, time, is_unsupported }
    }
}

impl From<StoredFinding> for Finding {
    fn from(
        StoredFinding { code, message, asset, reel, frame, time, is_unsupported }: StoredFinding,
    ) -> Self {
        Self { asset, reel, frame, time, is_unsupported, ..Self::new(code, message) }
    }
}

fn write_hashes<S: Serializer>(hashes: &[Hash], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(hashes.iter().map(Hash::to_string))
}

fn read_hashes<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Hash>, D::Error> {
    let texts = Vec::<String>::deserialize(deserializer)?;
    texts.iter().map(|text| Hash::parse(text).ok_or_else(|| D::Error::custom("not a hash"))).collect()
}
