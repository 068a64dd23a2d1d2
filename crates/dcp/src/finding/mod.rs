//! Findings: the one way in which every command says what is wrong with a package.

mod code;

use std::path::{Path, PathBuf};

pub use code::{Code, Severity};
use serde::ser::SerializeStruct;
use serde::{Serialize, Serializer};
use uuid::Uuid;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Finding {
    pub code: Code,
    pub message: String,
    /// The asset map of the set that it concerns.
    pub map: Option<PathBuf>,
    pub volume: Option<u32>,
    pub asset: Option<Uuid>,
    pub file: Option<PathBuf>,
    /// The reel that it concerns, counted from 1.
    pub reel: Option<usize>,
    /// The frame that it concerns, counted from 0 in its track file.
    pub frame: Option<u64>,
    /// For a warning that costs a mount no byte, and means that a server won't play the package: the error that
    /// `verify` reports in its place.
    pub in_verify: Option<Code>,
    /// An error that does not keep the command from its goal counts as a warning, under its own code.
    pub is_tolerated: bool,
    /// The file may be sound: dcpfs lacks what it takes to read or check it.
    pub is_unsupported: bool,
}

impl Finding {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self {
            code,
            message: message.into(),
            map: None,
            volume: None,
            asset: None,
            file: None,
            reel: None,
            frame: None,
            in_verify: None,
            is_tolerated: false,
            is_unsupported: matches!(code, Code::LimitExceeded | Code::PackedArchive),
        }
    }

    /// `error` names the file.
    pub fn of_failed_read(error: &std::io::Error) -> Self {
        let is_damage = error.kind() == std::io::ErrorKind::InvalidData;
        Self::new(if is_damage { Code::DamagedArchive } else { Code::ReadError }, error.to_string())
    }

    pub fn in_map(self, map: impl Into<PathBuf>) -> Self {
        Self { map: Some(map.into()), ..self }
    }

    pub fn on_volume(self, volume: u32) -> Self {
        Self { volume: Some(volume), ..self }
    }

    pub fn for_asset(self, asset: Uuid) -> Self {
        Self { asset: Some(asset), ..self }
    }

    pub fn in_file(self, file: impl Into<PathBuf>) -> Self {
        Self { file: Some(file.into()), ..self }
    }

    pub fn in_reel(self, reel: usize) -> Self {
        Self { reel: Some(reel), ..self }
    }

    pub fn at_frame(self, frame: u64) -> Self {
        Self { frame: Some(frame), ..self }
    }

    pub fn failing_verify_as(self, error: Code) -> Self {
        Self { in_verify: Some(error), ..self }
    }

    /// For an error in a copy that is not used.
    pub fn of_spare_copy(self) -> Self {
        Self { code: Code::DamagedCopy, in_verify: Some(self.code), ..self }
    }

    /// As `verify` reports it.
    pub fn for_verify(self) -> Self {
        Self { code: self.in_verify.unwrap_or(self.code), in_verify: None, ..self }
    }

    /// Makes an error a warning, and adds why it does not count. Leaves other findings as they are.
    pub fn tolerated(self, why: &str) -> Self {
        if self.is_error() {
            Self { is_tolerated: true, message: format!("{}; {why}", self.message), ..self }
        } else {
            self
        }
    }

    pub fn severity(&self) -> Severity {
        if self.is_tolerated { Severity::Warning } else { self.code.severity() }
    }

    pub fn is_error(&self) -> bool {
        self.severity() == Severity::Error
    }
}

/// Whether there are errors among them, and none of those shows damage.
pub fn are_only_unsupported(findings: &[Finding]) -> bool {
    let mut errors = findings.iter().filter(|finding| finding.is_error()).peekable();
    errors.peek().is_some() && errors.all(|finding| finding.is_unsupported)
}

impl std::fmt::Display for Finding {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if let Some(file) = &self.file {
            write!(f, "{}: ", file.display())?;
        }
        f.write_str(&self.message)?;
        match self.asset {
            Some(asset) => write!(f, " (asset {asset})"),
            None => Ok(()),
        }
    }
}

impl Serialize for Finding {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_struct("Finding", 8)?;
        object.serialize_field("severity", self.severity().name())?;
        object.serialize_field("code", self.code.name())?;
        object.serialize_field("message", &self.message)?;
        object.serialize_field("remedy", self.code.remedy())?;
        object.serialize_field("map", &self.map.as_deref().map(Path::to_string_lossy))?;
        object.serialize_field("volume", &self.volume)?;
        object.serialize_field("asset", &self.asset)?;
        object.serialize_field("file", &self.file.as_deref().map(Path::to_string_lossy))?;
        object.end()
    }
}
