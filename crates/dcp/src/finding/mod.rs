//! Findings: the one way in which a scan, a check or a copy says what is wrong with a package.
//!
//! A rule gives its finding the true `code`, which has a severity and a remedy. If the fault does not matter to all
//! commands, the rule adds an excuse, and the code stays. The table in `effects` says what each command makes of a code.

mod code;
pub(crate) mod code_by_name;
mod effects;

use std::path::{Path, PathBuf};
use std::time::Duration;

pub use code::{Code, Severity};
pub use effects::Effect;
use serde::ser::SerializeStruct;
use serde::{Serialize, Serializer};
use uuid::Uuid;

/// Something that is wrong with a package, or worth knowing about it.
///
/// It displays as one line: the file, the message and the asset.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Finding {
    /// The kind of fault.
    pub code: Code,
    /// What was found, in words. They may change from one release to the next, and may quote the package's own text.
    pub message: String,
    /// The asset map of the package that the finding concerns.
    pub map: Option<PathBuf>,
    /// The volume that the finding concerns, counted from 1.
    pub volume: Option<u32>,
    /// The UUID of the asset that the finding concerns.
    pub asset: Option<Uuid>,
    /// The file or folder that the finding concerns.
    pub file: Option<PathBuf>,
    /// The reel that the finding concerns, counted from 1.
    pub reel: Option<usize>,
    /// The frame that the finding concerns, counted from 0 in its track file.
    pub frame: Option<u64>,
    /// The time in the title that the finding concerns.
    pub time: Option<Duration>,
    /// Whether the file may well be sound, and only cannot be read or checked here.
    pub(crate) is_unsupported: bool,
    /// The code under which an error is shown as a warning, where the fault does not keep the command from its goal.
    pub(crate) excuse: Option<Code>,
}

impl Finding {
    /// Returns how much the finding weighs. An error that does not stand in the operation's way, such as one in a spare
    /// copy of a file, counts as a warning.
    pub fn severity(&self) -> Severity {
        if self.excuse.is_some() { Severity::Warning } else { self.code.severity() }
    }

    /// Returns whether the severity is [`Severity::Error`].
    pub fn is_error(&self) -> bool {
        self.severity() == Severity::Error
    }

    /// Returns the code that the `dcpfs` program shows, which is that of the excuse if there is one.
    #[doc(hidden)]
    pub fn shown_code(&self) -> Code {
        self.excuse.unwrap_or(self.code)
    }

    #[doc(hidden)]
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
            time: None,
            is_unsupported: matches!(code, Code::LimitExceeded | Code::PackedArchive),
            excuse: None,
        }
    }

    /// Returns the finding for a failed read, whose error names the file already.
    pub(crate) fn of_failed_read(error: &std::io::Error) -> Self {
        let is_damage = error.kind() == std::io::ErrorKind::InvalidData;
        Self::new(if is_damage { Code::DamagedArchive } else { Code::ReadError }, error.to_string())
    }

    #[doc(hidden)]
    pub fn in_map(self, map: impl Into<PathBuf>) -> Self {
        Self { map: Some(map.into()), ..self }
    }

    pub(crate) fn on_volume(self, volume: u32) -> Self {
        Self { volume: Some(volume), ..self }
    }

    pub(crate) fn for_asset(self, asset: Uuid) -> Self {
        Self { asset: Some(asset), ..self }
    }

    #[doc(hidden)]
    pub fn in_file(self, file: impl Into<PathBuf>) -> Self {
        Self { file: Some(file.into()), ..self }
    }

    pub(crate) fn in_reel(self, reel: usize) -> Self {
        Self { reel: Some(reel), ..self }
    }

    pub(crate) fn at_frame(self, frame: u64) -> Self {
        Self { frame: Some(frame), ..self }
    }

    /// Shows an error as this `warning`, since it costs a reader no byte. `Effect::NoExcuseInCheck` may undo that.
    pub(crate) fn excused_as(self, warning: Code) -> Self {
        Self { excuse: Some(warning), ..self }
    }

    /// Makes an error a warning under its own code, and adds why it does not count. Other findings stay as they are.
    pub(crate) fn tolerated(self, why: &str) -> Self {
        if !self.is_error() {
            return self;
        }
        Self { excuse: Some(self.code), message: format!("{}; {why}", self.message), ..self }
    }

    /// Returns whether the finding is a warning here, and an error to a check.
    pub(crate) fn is_error_only_in_check(&self) -> bool {
        self.excuse.is_some_and(|excuse| excuse.has(Effect::NoExcuseInCheck))
    }

    /// Returns the finding as a check counts it.
    pub(crate) fn for_check(self) -> Self {
        if self.is_error_only_in_check() { Self { excuse: None, ..self } } else { self }
    }
}

/// Returns whether some of the findings are errors, and none of those shows damage.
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

/// The form that the `dcpfs` program prints, with that program's remedies.
#[doc(hidden)]
impl Serialize for Finding {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_struct("Finding", 11)?;
        object.serialize_field("severity", self.severity().name())?;
        object.serialize_field("code", self.shown_code().name())?;
        object.serialize_field("message", &self.message)?;
        object.serialize_field("remedy", self.shown_code().remedy())?;
        object.serialize_field("map", &self.map.as_deref().map(Path::to_string_lossy))?;
        object.serialize_field("volume", &self.volume)?;
        object.serialize_field("asset", &self.asset)?;
        object.serialize_field("file", &self.file.as_deref().map(Path::to_string_lossy))?;
        object.serialize_field("reel", &self.reel)?;
        object.serialize_field("frame", &self.frame)?;
        object.serialize_field("seconds", &self.time.map(|time| time.as_secs_f64()))?;
        object.end()
    }
}
