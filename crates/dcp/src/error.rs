//! The error that ends a scan, a check or a copy. What is wrong with a package is a finding instead.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::text;

/// Why an operation could not be carried out. Its message names the file and the cause.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No package was found, or one is too incomplete or damaged for the operation.
    #[error("{0}")]
    Packages(String),
    /// The caller asked for something that contradicts itself or the sources.
    #[error("{0}")]
    Request(String),
    /// The machine or a destination has failed, for example by running out of room.
    #[error("{0}")]
    Machine(String),
    /// The drive of one of these sources gave no answer for this long.
    #[error("cannot read {}: {}", text::first_few(.0.iter().map(|path| path.display())), text::hung(*.1))]
    HungSource(Vec<PathBuf>, Duration),
    /// The sources hold several titles or packages, and the request does not say which is meant. The text may have a
    /// line for each of them.
    #[error("{0}")]
    TitleNeeded(String),
    /// The folder to copy into does not exist.
    #[error("cannot copy to {}: there is no such folder", .0.display())]
    DriveMissing(PathBuf),
    /// The path to copy into is a file, a package or a source, as the text says.
    #[error("cannot copy to {}: {}", .0.display(), .1)]
    NotADrive(PathBuf, &'static str),
    /// The destination is one of the sources, or lies in one.
    #[error("{0}")]
    DestinationInSource(String),
    /// The destination holds another package, to which this file belongs.
    #[error("{} holds a package already: it has {}", .0.display(), .1)]
    DestinationHasPackage(PathBuf, String),
    /// The destination holds another unfinished run, which the text describes.
    #[error("{} holds an unfinished {}. Finish that, or empty the folder, hidden files too.", .0.display(), .1)]
    DestinationUnfinished(PathBuf, String),
    /// Another copy, in this process or another, is writing to this destination.
    #[error("another dcpfs is writing to {}", .0.display())]
    DestinationBusy(PathBuf),
    /// A file has a name that the copy needs, and nothing proves that it may be replaced.
    #[error(
        "{} is in the way: it is not what belongs there, and nothing proves that it may be replaced. Move it, or name another destination.",
        .0.display()
    )]
    InTheWay(PathBuf),
}

/// Whose fault an [`Error`] is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Blame {
    /// The sources are missing, unreadable, incomplete or damaged.
    Sources,
    /// The caller's request cannot be met as it stands.
    Request,
    /// The machine or the destination is at fault. This says nothing about the packages.
    Machine,
}

impl Error {
    /// Returns whose fault the error is.
    pub fn blame(&self) -> Blame {
        match self {
            Self::Packages(_) | Self::HungSource(..) => Blame::Sources,
            Self::Request(_) | Self::TitleNeeded(_) => Blame::Request,
            Self::Machine(_)
            | Self::DriveMissing(_)
            | Self::NotADrive(..)
            | Self::DestinationInSource(_)
            | Self::DestinationHasPackage(..)
            | Self::DestinationUnfinished(..)
            | Self::DestinationBusy(_)
            | Self::InTheWay(_) => Blame::Machine,
        }
    }
}

/// Turns the result of a call on the machine's own files into an `Error::Machine`.
pub trait OrMachine<T> {
    /// Words the error as "cannot `action` `path`: cause".
    fn or_cannot(self, action: &str, path: &Path) -> Result<T, Error>;
}

impl<T, E: Into<io::Error>> OrMachine<T> for Result<T, E> {
    fn or_cannot(self, action: &str, path: &Path) -> Result<T, Error> {
        self.map_err(|error| {
            Error::Machine(format!("cannot {action} {}: {}", path.display(), text::cause(&error.into())))
        })
    }
}
