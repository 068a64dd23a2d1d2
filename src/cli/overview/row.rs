//! One row of the overview.

use std::time::SystemTime;

use crate::cli::output::Tone;
use crate::cli::times;

/// The columns on the terminal and on the page.
pub const HEADINGS: [&str; 8] =
    ["Verdict", "Title", "Length", "Picture", "Sound", "Subtitles", "Keys", "Checked"];

/// What a row is about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    /// The library's title with this index.
    Title(usize),
    /// A set that has a fault which none of its titles shows.
    Package,
    /// A file or folder that may hold a film, and can't be opened.
    Delivery,
}

/// The verdicts by which rows are counted, from the worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    Damaged,
    WillNotPlay,
    Unopened,
    Unsupported,
    Changed,
    AbsentVolume,
    NeedsOriginal,
    NeedsKdm,
    AtRisk,
    Arriving,
    Unchecked,
    /// Nothing is wrong, and not every byte was hashed.
    Complete,
    HasKdm,
    Ready,
}

/// Where a delivery stands among the others of its title.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Edition {
    Earlier,
    Later,
    /// Nothing tells which is later.
    Undated,
}

pub struct Row {
    pub subject: Subject,
    pub name: String,
    pub class: Class,
    pub needs_action: bool,
    /// What is wrong and what to do about it, in whole sentences.
    pub remarks: Vec<String>,
    pub seconds: Option<f64>,
    pub picture: String,
    pub sound: String,
    pub subtitles: String,
    pub keys: String,
    pub checked_at: Option<SystemTime>,
    pub issued_at: Option<SystemTime>,
    /// `None` if the title was delivered only once.
    pub edition: Option<Edition>,
    /// The short path of its folder or archive.
    pub delivery: String,
}

impl Class {
    pub fn words(self) -> &'static str {
        match self {
            Self::Damaged => "DAMAGED",
            Self::WillNotPlay => "WILL NOT PLAY",
            Self::Unopened => "CAN'T BE OPENED",
            Self::Unsupported => "NOT SUPPORTED",
            Self::Changed => "CHANGED",
            Self::AbsentVolume => "needs a volume",
            Self::NeedsOriginal => "needs its original",
            Self::NeedsKdm => "needs a KDM",
            Self::AtRisk => "at risk",
            Self::Arriving => "still arriving",
            Self::Unchecked => "not checked yet",
            Self::Complete => "complete",
            Self::HasKdm => "has a KDM",
            Self::Ready => "ready",
        }
    }

    /// Writes a count of rows, as in "2 need a KDM".
    pub fn counted(self, count: usize) -> String {
        let words = match self {
            _ if count == 1 => self.words(),
            Self::AbsentVolume => "need a volume",
            Self::NeedsOriginal => "need their originals",
            Self::NeedsKdm => "need a KDM",
            Self::HasKdm => "have a KDM",
            _ => self.words(),
        };
        format!("{count} {words}")
    }

    pub fn tone(self) -> Tone {
        match self {
            Self::Damaged | Self::WillNotPlay | Self::Unopened | Self::Changed => Tone::Bad,
            Self::Complete | Self::HasKdm | Self::Ready => Tone::Good,
            _ => Tone::Doubtful,
        }
    }
}

impl Edition {
    pub fn words(self) -> &'static str {
        match self {
            Self::Earlier => "earlier delivery",
            Self::Later => "LATER DELIVERY",
            Self::Undated => "delivered twice",
        }
    }
}

impl Row {
    /// Returns a row that has no facts about a film yet.
    pub fn new(subject: Subject, name: String, class: Class, delivery: String) -> Self {
        Self {
            subject,
            name,
            class,
            needs_action: class <= Class::AtRisk,
            remarks: Vec::new(),
            seconds: None,
            picture: String::new(),
            sound: String::new(),
            subtitles: String::new(),
            keys: String::new(),
            checked_at: None,
            issued_at: None,
            edition: None,
            delivery,
        }
    }

    /// Tells this delivery from the others of its title, as in "earlier delivery, issued 2026-01-01 00:00".
    pub fn describe_edition(&self) -> Option<String> {
        let issued = self.issued_at.map(|at| format!(", issued {}", times::short(at))).unwrap_or_default();
        Some(format!("{}{issued}", self.edition?.words()))
    }

    pub fn length(&self) -> String {
        self.seconds.map(|seconds| dcp::internals::text::time(seconds.round())).unwrap_or_default()
    }
}
