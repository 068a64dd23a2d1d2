//! The file that `--report` names. It replaces nothing but an earlier report, and is never left half written.

use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use dcp::internals::catalog::Library;
use dcp::internals::error::{Error, OrMachine};
use dcp::internals::platform::folders::canonical;
use dcp::internals::shortage;

use super::overview::csv;
use super::page;

#[derive(Clone, Copy)]
pub enum Format {
    Html,
    Csv,
}

pub struct ReportFile {
    pub format: Format,
    path: PathBuf,
    draft: tempfile::NamedTempFile,
}

impl ReportFile {
    /// Checks the name and makes a draft beside it. Call it before the hashing, so that a bad name costs no time.
    pub fn prepare(given: &Path, library: &Library) -> Result<Self, Error> {
        let path = canonical(given).or_cannot("write", given)?;
        let refuse =
            |why: &str| Err(Error::Machine(format!("cannot write the report {}: {why}", given.display())));
        if library.is_in_a_volume(&path) {
            return refuse("that would change the package. Name a file elsewhere.");
        }
        check_may_replace(&path)?;
        let mut builder = tempfile::Builder::new();
        let draft =
            builder.permissions(PermissionsExt::from_mode(0o666)).tempfile_in(path.parent().unwrap_or(&path));
        if !path.parent().is_some_and(Path::is_dir) {
            return refuse("there is no such folder");
        }
        // Only the kind of the error is kept, since its message names the draft.
        let draft = draft.map_err(|error| error.kind()).or_cannot("write", given)?;
        let draft_path = draft.path().to_owned();
        shortage::on_end(move || drop(std::fs::remove_file(draft_path)));
        let is_csv = given.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("csv"));
        Ok(Self { format: if is_csv { Format::Csv } else { Format::Html }, draft, path })
    }

    /// Writes the report, and returns its path.
    pub fn write(mut self, text: &str) -> Result<PathBuf, Error> {
        self.draft.write_all(text.as_bytes()).or_cannot("write", &self.path)?;
        self.draft.as_file().sync_all().or_cannot("write", &self.path)?;
        // A file may have been saved under the name during the hashing, which can take hours.
        check_may_replace(&self.path)?;
        self.draft.persist(&self.path).or_cannot("write", &self.path)?;
        Ok(self.path)
    }
}

/// Fails unless the name is free, or is that of an empty file or an earlier report.
fn check_may_replace(path: &Path) -> Result<(), Error> {
    let Ok(metadata) = path.metadata() else { return Ok(()) };
    let is_report = || {
        let mut start = Vec::new();
        let is_read =
            std::fs::File::open(path).and_then(|file| file.take(1024).read_to_end(&mut start)).is_ok();
        is_read && [page::START, csv::START].iter().any(|own| start.starts_with(own.as_bytes()))
    };
    if metadata.is_file() && (metadata.len() == 0 || is_report()) {
        return Ok(());
    }
    Err(Error::Machine(format!(
        "cannot write the report {}: something that is no earlier report has that name",
        path.display()
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_takes_the_name_during_the_check_is_kept() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("report.html");
        let file = ReportFile::prepare(&path, &Library::new(Vec::new(), false)).unwrap();
        std::fs::write(&path, "my notes").unwrap();
        assert!(file.write(page::START).is_err());
        assert_eq!(std::fs::read_to_string(&path).unwrap(), "my notes");
    }
}
