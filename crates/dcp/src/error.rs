//! Why a command failed, by who is at fault. This decides the exit code.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::text;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// None found, unreadable, incomplete or damaged.
    #[error("{0}")]
    Packages(String),
    #[error("{0}")]
    CommandLine(String),
    /// No FUSE, an unusable mount point, a full destination.
    #[error("{0}")]
    Machine(String),
}

impl Error {
    pub fn hung_sources(paths: &[PathBuf], timeout: Duration) -> Self {
        let paths = text::first_few(paths.iter().map(|path| path.display()));
        Self::Packages(format!("cannot read {paths}: {}", text::hung(timeout)))
    }

    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Packages(_) => 1,
            Self::CommandLine(_) => 2,
            Self::Machine(_) => 3,
        }
    }
}

pub trait OrMachine<T> {
    /// Blames the machine: "cannot `action` `path`: cause".
    fn or_cannot(self, action: &str, path: &Path) -> Result<T, Error>;
}

impl<T, E: Into<io::Error>> OrMachine<T> for Result<T, E> {
    fn or_cannot(self, action: &str, path: &Path) -> Result<T, Error> {
        self.map_err(|error| {
            Error::Machine(format!("cannot {action} {}: {}", path.display(), text::cause(&error.into())))
        })
    }
}
