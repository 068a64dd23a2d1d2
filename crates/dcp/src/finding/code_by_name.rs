//! Stores a code by its stable name, with `#[serde(with = "code_by_name")]`.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serializer};

use super::code::Code;

pub fn serialize<S: Serializer>(code: &Code, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(code.name())
}

/// Fails for a code that only a later release has.
pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Code, D::Error> {
    Code::named(&String::deserialize(deserializer)?).ok_or_else(|| D::Error::custom("unknown code"))
}
