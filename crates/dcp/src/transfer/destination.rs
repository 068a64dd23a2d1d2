//! Fills a folder so that a run can be killed at any point. Files grow in a hidden work folder, and get their names
//! only when they are right.

use std::collections::{BTreeSet, HashSet};
use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use dcp_format::Standard;
use rustix::fs::{FileType, OFlags};
use rustix::io::Errno;

use super::files::{self, sync_folder};
use super::journal::{Header, Journal, Name, Record, WorkNumber, Written};
use super::sink::Sink;
use super::work_folder;
use crate::catalog::names::WORK_FOLDERS;
use crate::error::{Error, OrMachine};
use crate::platform::folders::{MadeFolders, canonical};
use crate::shortage;
use crate::storage::Stamp;

/// A folder that a join or split writes to.
pub struct Destination {
    /// The folder's canonical path.
    pub root: PathBuf,
    /// The hidden work folder, which holds the journal, the lock and the work files.
    pub work: PathBuf,
    pub journal: Journal,
    is_claimed: bool,
    lock: Option<File>,
    /// The files that `put` has written, which the journal does not know.
    unrecorded: Vec<String>,
    /// The highest number that a work file has been given.
    last_number: WorkNumber,
    made: MadeFolders,
}

/// Returns the names in the folder that differ at most in case from a standard's `file_name`. dcpfs and players accept
/// all of those.
pub fn names_like(folder: &Path, file_name: fn(Standard) -> &'static str) -> Vec<OsString> {
    let names =
        shortage::check(fs::read_dir(folder)).into_iter().flatten().flatten().map(|entry| entry.file_name());
    names
        .filter(|name| Standard::ALL.into_iter().any(|it| name.eq_ignore_ascii_case(file_name(it))))
        .collect()
}

/// Returns whether the folder has an asset map. The usual names are found even if it cannot be listed.
pub fn has_map(folder: &Path) -> bool {
    Standard::ALL.into_iter().any(|standard| folder.join(standard.map_file_name()).exists())
        || !names_like(folder, Standard::map_file_name).is_empty()
}

/// Returns whether `present` has only the start of `whole`, perhaps followed by the zeros that a pulled drive leaves.
/// Replacing such a file loses nothing.
pub fn is_cut_off(present: &[u8], whole: &[u8]) -> bool {
    let written = present.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    present != whole && present.len() <= whole.len() && whole.starts_with(&present[..written])
}

impl Destination {
    /// Reads what an earlier run of `command` left, and changes nothing.
    pub fn read(root: &Path, command: &str) -> Result<Self, Error> {
        let root = canonical(root).or_cannot("write to", root)?;
        if root.exists() && !root.is_dir() {
            return Err(Error::InTheWay(root.to_owned()));
        }
        let work = root.join(format!(".dcpfs-{command}"));
        if work.symlink_metadata().is_ok_and(|metadata| !metadata.is_dir()) {
            return Err(Error::InTheWay(work.to_owned()));
        }
        let journal = Journal::read(work.join("journal"))?;
        let this = Self {
            root,
            work,
            journal,
            is_claimed: false,
            lock: None,
            unrecorded: Vec::new(),
            last_number: 0,
            made: MadeFolders::default(),
        };
        match WORK_FOLDERS
            .iter()
            .find(|other| !this.work.ends_with(other) && this.root.join(other).join("journal").exists())
        {
            Some(other) => Err(this.taken_by(other.trim_start_matches(".dcpfs-"))),
            None => Ok(this),
        }
    }

    /// Does as `read` does, for a folder whose name the user did not choose. A link there is refused.
    pub fn read_without_link(root: &Path, command: &str) -> Result<Self, Error> {
        if root.is_symlink() { Err(Error::InTheWay(root.to_owned())) } else { Self::read(root, command) }
    }

    /// Claims the folder, and starts its journal with this header.
    pub fn begin(&mut self, header: Header) -> Result<(), Error> {
        self.claim()?;
        // This comes first, since the drive may be too full for the journal.
        self.remove_unused_work_files()?;
        self.journal.begin(header)
    }

    /// Returns the error for a folder that holds another unfinished `job`.
    pub fn taken_by(&self, job: &str) -> Error {
        Error::DestinationUnfinished(self.root.clone(), job.into())
    }

    /// Returns the space that the work folder takes, all of which a new job gets back.
    pub fn work_bytes(&self) -> u64 {
        let paths = fs::read_dir(&self.work)
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path())
            .chain([self.work.clone()]);
        paths.filter_map(|path| path.symlink_metadata().ok()).map(|file| file.blocks() * 512).sum()
    }

    /// Shuts other runs out, finishes the naming that a crash cut off, and forgets the files that are gone.
    pub fn claim(&mut self) -> Result<(), Error> {
        if self.is_claimed {
            return Ok(());
        }
        self.made.make(&self.work).or_cannot("write to", &self.root)?;
        let path = self.work.join("lock");
        let lock = files::open(&path, OFlags::WRONLY | OFlags::CREATE).or_cannot("write", &path)?;
        // Some network file systems have no locks.
        let is_held = matches!(lock.try_lock(), Err(fs::TryLockError::WouldBlock));
        // A run that has just ended has removed the file that we locked.
        let is_stale = lock.metadata().is_ok_and(|it| it.nlink() == 0);
        if is_held || is_stale {
            return Err(Error::DestinationBusy(self.root.clone()));
        }
        let journal = Journal::read(self.work.join("journal"))?;
        // Another run has written since this one read the journal, so what this one has decided no longer holds.
        if self.journal.records.is_empty() && !journal.records.is_empty() {
            return Err(Error::DestinationBusy(self.root.clone()));
        }
        self.journal = journal;
        self.lock = Some(lock);
        self.is_claimed = true;
        for record in self.journal.records.clone().into_values() {
            if !self.is_in_place(&record) {
                self.journal.remove(&record.key)?;
            }
        }
        Ok(())
    }

    /// Releases the lock and keeps the claim. A split may have more volumes than files can be open, and its other
    /// volumes shut other runs out.
    pub fn unlock(&mut self) {
        self.lock = None;
    }

    /// Returns the unfinished job that the journal names, or `None` if that has copied nothing and so need not be kept.
    pub fn earlier_job(&self) -> Option<&str> {
        if self.journal.records.is_empty() {
            return None;
        }
        Some(&self.journal.header.as_ref()?.job)
    }

    /// Returns whether the record's files are as it says. It first gives a work file its name, if a crash prevented
    /// that.
    fn is_in_place(&self, record: &Record) -> bool {
        if let Some(Written { file, end, .. }) = record.written {
            return self
                .work_file(file)
                .symlink_metadata()
                .is_ok_and(|file| file.is_file() && file.len() >= end);
        }
        let Some(name) = &record.name else {
            return record.chunks.iter().all(|chunk| {
                let metadata = self.work_file(chunk.file).symlink_metadata();
                metadata.is_ok_and(|file| {
                    file.is_file() && file.len() >= chunk.offset.saturating_add(chunk.stamp.size)
                })
            });
        };
        if let Some(number) = name.file
            && self.work_file(number).symlink_metadata().is_ok_and(|file| file.is_file())
            && self.move_into_place(number, &name.path).is_err()
        {
            // Whatever has the name is not ours, even if it has our size and time.
            return false;
        }
        self.occupant(&name.path).is_ok_and(|stamp| stamp == Some(name.stamp.into()))
    }

    /// Returns whether any record refers to the work file.
    pub fn is_in_use(&self, number: WorkNumber) -> bool {
        self.journal.records.values().flat_map(Record::work_files).any(|own| own == number)
    }

    /// Removes the work files that no record refers to.
    pub fn remove_unused_work_files(&mut self) -> Result<(), Error> {
        let in_use: HashSet<WorkNumber> =
            self.journal.records.values().flat_map(Record::work_files).collect();
        self.last_number = in_use.iter().copied().fold(self.last_number, Ord::max);
        for entry in fs::read_dir(&self.work).or_cannot("list", &self.work)?.flatten() {
            if entry.file_name().to_string_lossy().parse().is_ok_and(|number| !in_use.contains(&number)) {
                files::remove(&entry.path()).or_cannot("remove", &entry.path())?;
            }
        }
        Ok(())
    }

    pub fn work_file(&self, number: WorkNumber) -> PathBuf {
        self.work.join(number.to_string())
    }

    /// Returns the size and time of the regular file at the path, or `None` if nothing is there. Anything else there,
    /// and a link on the way, is an error.
    pub fn occupant(&self, path: &str) -> Result<Option<Stamp>, Error> {
        let mut full = self.root.clone();
        let mut segments = path.split('/').peekable();
        while let Some(segment) = segments.next() {
            full.push(segment);
            let stat = match rustix::fs::lstat(&full) {
                Err(Errno::NOENT) => break,
                result => result.or_cannot("write", &full)?,
            };
            match (FileType::from_raw_mode(stat.st_mode), segments.peek()) {
                (FileType::Directory, Some(_)) => {}
                (FileType::RegularFile, None) => return Ok(Some(Stamp::of(&stat))),
                _ => return Err(Error::InTheWay(full.to_owned())),
            }
        }
        Ok(None)
    }

    /// Returns whether `path` holds a file of this size, which may be this asset from an earlier run. A
    /// file of another size is an error, and so is a name that the file system forbids.
    pub fn has_file_of_size(&self, path: &str, size: u64) -> Result<bool, Error> {
        match self.occupant(path) {
            Ok(Some(stamp)) if stamp.size != size => Err(Error::InTheWay(self.root.join(path))),
            Ok(Some(_)) => Ok(true),
            nothing => self.try_name(path).and(nothing).map(|_| false),
        }
    }

    /// Returns whether the file system takes a file of this name.
    pub fn can_create(&mut self, name: &OsStr) -> Result<bool, Error> {
        self.claim()?;
        Ok(self.probe(name).is_ok())
    }

    /// Creates and removes a file of this name in the work folder.
    fn probe(&self, name: &OsStr) -> io::Result<()> {
        let probe = self.work.join(name);
        files::open(&probe, OFlags::WRONLY | OFlags::CREATE).and_then(files::close)?;
        files::remove(&probe)
    }

    /// Fails if the file system forbids one of the path's characters, as FAT, exFAT and Windows shares may. That is
    /// better learnt before copying.
    fn try_name(&self, path: &str) -> Result<(), Error> {
        let doubtful: String = r#":?*"<>|\"#.chars().filter(|&c| path.contains(c)).collect();
        if doubtful.is_empty() {
            return Ok(());
        }
        self.probe(format!("a{doubtful}a").as_ref()).or_cannot("use the name", &self.root.join(path))
    }

    /// Refuses if the folder has any asset map or volume index but these, with these bytes.
    pub fn refuse_other_package(&self, generated: &[(&str, &[u8])]) -> Result<(), Error> {
        let is_ours = |name: &OsString| {
            let path = self.root.join(name);
            generated.iter().any(|&(wanted, bytes)| {
                name == wanted
                    && path.symlink_metadata().is_ok_and(|file| file.len() == bytes.len() as u64)
                    && files::read(&path).is_ok_and(|own| own == bytes)
            })
        };
        let names = [Standard::map_file_name, Standard::index_file_name].map(|it| names_like(&self.root, it));
        match names.concat().into_iter().find(|name| !is_ours(name)) {
            Some(name) => Err(self.holds_a_package(&name.to_string_lossy())),
            None => Ok(()),
        }
    }

    /// Returns the error for a folder that holds another package. `evidence` is the file that shows it.
    pub fn holds_a_package(&self, evidence: &str) -> Error {
        Error::DestinationHasPackage(self.root.clone(), evidence.into())
    }

    /// Opens a new work file.
    pub fn new_sink(&mut self) -> Result<Sink, Error> {
        self.last_number = self.last_number.wrapping_add(1);
        Sink::write_to(self.work_file(self.last_number), self.last_number)
    }

    /// Opens the file at `path` for comparing if there is one, and otherwise a new work file.
    pub fn sink_for(&mut self, path: &str, size: u64) -> Result<Sink, Error> {
        if self.has_file_of_size(path, size)? {
            Sink::compare_with(self.root.join(path))
        } else {
            self.new_sink()
        }
    }

    /// Writes the record, then gives its file the name that it states.
    pub fn commit(&mut self, record: Record) -> Result<(), Error> {
        let name = record.name.clone();
        self.journal.add(record)?;
        match name {
            Some(Name { path, file: Some(number), .. }) => self.move_into_place(number, &path),
            _ => Ok(()),
        }
    }

    /// Moves a record's file back to the work folder, when it turns out to need another name, or none.
    pub fn roll_back(&mut self, mut record: Record) -> Result<(), Error> {
        let Some(Name { path, file: Some(number), .. }) = record.name.take() else {
            return self.journal.remove(&record.key);
        };
        // With its map the folder has become a package, and its files are the user's.
        if has_map(&self.root) {
            return self.journal.remove(&record.key);
        }
        files::rename_over(&self.root.join(&path), &self.work_file(number))
            .or_cannot("move", &self.root.join(&path))?;
        for folder in Path::new(&path).ancestors().skip(1).filter(|folder| !folder.as_os_str().is_empty()) {
            let _ = fs::remove_dir(self.root.join(folder));
        }
        self.journal.add(record)
    }

    /// Gives a work file its name. Fails if something has that name.
    fn move_into_place(&self, number: WorkNumber, path: &str) -> Result<(), Error> {
        let from = self.work_file(number);
        let to = self.root.join(path);
        if self.occupant(path)?.is_some() {
            return Err(Error::InTheWay(to.to_owned()));
        }
        to.parent().map_or(Ok(()), files::make_folder).or_cannot("write", &to)?;
        match files::rename(&from, &to) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Err(Error::InTheWay(to.to_owned())),
            result => result.or_cannot("write", &to),
        }
    }

    /// Renames a work file over the file at `path`, which was proved to be a bad copy when it had the stamp `wrong`.
    pub fn replace(&mut self, path: &str, wrong: Stamp, number: WorkNumber) -> Result<(), Error> {
        let file = self.root.join(path);
        if self.occupant(path)?.is_some_and(|stamp| stamp != wrong) {
            return Err(Error::InTheWay(file.to_owned()));
        }
        self.unrecorded.push(path.into());
        files::rename_over(&self.work_file(number), &file).or_cannot("replace", &file)
    }

    /// Replaces a small file that has only the start of these bytes, and returns whether it did. Any other file is left
    /// alone.
    pub fn complete(&mut self, path: &str, bytes: &[u8], modified: SystemTime) -> Result<bool, Error> {
        let file = self.root.join(path);
        let Some(stamp) = self.occupant(path)? else { return Ok(false) };
        if stamp.size > bytes.len() as u64
            || !is_cut_off(&files::read(&file).or_cannot("read", &file)?, bytes)
        {
            return Ok(false);
        }
        let mut sink = self.new_sink()?;
        sink.store(0, bytes)?;
        sink.seal(bytes.len() as u64, modified)?;
        self.replace(path, stamp, self.last_number).map(|()| true)
    }

    /// Writes a small file anywhere on the folder's drive. Returns false if something has taken the name first.
    pub fn put_if_free(&mut self, path: &Path, bytes: &[u8]) -> Result<bool, Error> {
        self.claim()?;
        let draft = self.work.join("draft");
        files::write_draft(&draft, bytes, None).or_cannot("write", path)?;
        path.parent().map_or(Ok(()), files::make_folder).or_cannot("write", path)?;
        match files::rename(&draft, path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => return Ok(false),
            result => result.or_cannot("write", path)?,
        }
        path.ancestors().skip(1).take(3).try_for_each(sync_folder).map(|()| true)
    }

    /// Writes a small file, unless it is there already.
    pub fn put(&mut self, path: &str, bytes: &[u8], modified: SystemTime) -> Result<(), Error> {
        let mut sink = self.sink_for(path, bytes.len() as u64)?;
        let number = sink.number;
        sink.store(0, bytes)?;
        sink.seal(bytes.len() as u64, modified)?.stamp()?;
        self.unrecorded.push(path.into());
        number.map_or(Ok(()), |number| self.move_into_place(number, path))
    }

    /// Waits until the names and the journal are on the drive. The files' bytes are there already.
    pub fn sync(&self) -> Result<(), Error> {
        self.journal.sync()?;
        let recorded = self.journal.records.values().filter_map(|record| Some(&record.name.as_ref()?.path));
        let inner = recorded.chain(&self.unrecorded).flat_map(|path| Path::new(path).ancestors().skip(1));
        let mut folders: BTreeSet<PathBuf> = inner.map(|path| self.root.join(path)).collect();
        // Whoever made the folders above may not have waited for the drive.
        let device = |path: &Path| path.metadata().map(|metadata| metadata.dev()).ok();
        folders.extend(
            self.root.ancestors().take_while(|&path| device(path) == device(&self.root)).map(Path::to_owned),
        );
        folders.extend(self.is_claimed.then(|| self.work.clone()));
        folders.iter().try_for_each(|folder| sync_folder(folder))
    }

    /// Writes the `generated` files, of which the map must be the last. All else is on the drive before the folder
    /// looks like a package.
    pub fn publish(&mut self, generated: &[(&str, &[u8])], modified: SystemTime) -> Result<(), Error> {
        for (name, bytes) in generated {
            self.sync()?;
            self.put(name, bytes, modified)?;
        }
        self.sync()
    }

    /// Removes the journal and the work folder.
    pub fn remove_state(&mut self) -> Result<(), Error> {
        if !self.work.exists() {
            return Ok(());
        }
        self.claim()?;
        self.journal.end()?;
        // The lock is closed first: NFS and FUSE keep a stand-in for a file that is removed while open.
        self.lock = None;
        self.is_claimed = false;
        work_folder::remove(&self.work).or_cannot("remove", &self.work)?;
        sync_folder(&self.root)
    }
}

impl Drop for Destination {
    fn drop(&mut self) {
        if self.is_claimed && self.journal.records.is_empty() {
            let _ = self.journal.end();
            self.lock = None;
            let _ = work_folder::remove(&self.work);
        } else if self.is_claimed {
            let _ = self.remove_unused_work_files();
        }
    }
}
