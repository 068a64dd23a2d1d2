//! A folder that is being filled. Files grow in a hidden work folder and get their names when they are right,
//! so that a run can be killed at any point.

use std::collections::{BTreeSet, HashSet};
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use rustix::fs::{FileType, OFlags, RenameFlags};
use rustix::io::Errno;

use super::files::{self, in_the_way, sync_folder};
use super::journal::{Header, Journal, Name, Record, WorkNumber, Written};
use super::sink::Sink;
use crate::catalog::Set;
use crate::catalog::names::WORK_FOLDERS;
use crate::failure::{Failure, OrMachine};
use crate::folders::{MadeFolders, canonical};
use crate::format::Standard;
use crate::storage::Stamp;

pub struct Destination {
    /// Canonical.
    pub root: PathBuf,
    pub work: PathBuf,
    pub journal: Journal,
    is_claimed: bool,
    lock: Option<File>,
    /// The files that `put` has written, which the journal does not know.
    unrecorded: Vec<String>,
    last_number: WorkNumber,
    made: MadeFolders,
}

impl Destination {
    /// Reads what an earlier run of `command` left, and changes nothing.
    pub fn look(root: &Path, command: &str) -> Result<Self, Failure> {
        let root = canonical(root).or_cannot("write to", root)?;
        if root.exists() && !root.is_dir() {
            return Err(in_the_way(&root));
        }
        let work = root.join(format!(".dcpfs-{command}"));
        if work.symlink_metadata().is_ok_and(|metadata| !metadata.is_dir()) {
            return Err(in_the_way(&work));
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

    /// For a folder in the destination that the user named. A link there is not theirs to follow.
    pub fn look_in(parent: &Path, name: &str, command: &str) -> Result<Self, Failure> {
        let root = parent.join(name);
        if root.is_symlink() { Err(in_the_way(&root)) } else { Self::look(&root, command) }
    }

    pub fn refuse_inside<'a>(&self, sets: impl IntoIterator<Item = &'a Set>) -> Result<(), Failure> {
        match sets.into_iter().flat_map(Set::all_volumes).find(|volume| self.root.starts_with(volume.root()))
        {
            Some(volume) => Err(Failure::Machine(format!(
                "cannot write to {}: that would change the volume {}. The last argument is the destination, DEST: name a folder elsewhere.",
                self.root.display(),
                volume.root().display()
            ))),
            None => Ok(()),
        }
    }

    pub fn begin(&mut self, header: Header) -> Result<(), Failure> {
        self.claim()?;
        // First, since the drive may be too full for the journal.
        self.remove_rubbish()?;
        self.journal.begin(header)
    }

    pub fn taken_by(&self, job: &str) -> Failure {
        let root = self.root.display();
        Failure::Machine(format!(
            "{root} holds an unfinished {job}. Finish that, or empty the folder, hidden files too."
        ))
    }

    /// What the work folder takes, all of which a new job gets back.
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
    pub fn claim(&mut self) -> Result<(), Failure> {
        if self.is_claimed {
            return Ok(());
        }
        self.made.make(&self.work).or_cannot("write to", &self.root)?;
        let path = self.work.join("lock");
        let lock = files::open(&path, OFlags::WRONLY | OFlags::CREATE).or_cannot("write", &path)?;
        // Some network file systems have no locks.
        if let Err(fs::TryLockError::WouldBlock) = lock.try_lock() {
            return Err(Failure::Machine(format!("another dcpfs is writing to {}", self.root.display())));
        }
        self.journal = Journal::read(self.work.join("journal"))?;
        (self.lock, self.is_claimed) = (Some(lock), true);
        for record in self.journal.records.clone().into_values() {
            if !self.is_in_place(&record) {
                self.journal.remove(&record.key)?;
            }
        }
        Ok(())
    }

    /// For a volume of a split whose other volumes shut other runs out: there may be more than can be open.
    pub fn unlock(&mut self) {
        self.lock = None;
    }

    /// A job that has copied nothing binds nobody.
    pub fn earlier_job(&self) -> Option<&str> {
        self.journal.header.as_ref().filter(|_| !self.journal.records.is_empty()).map(|header| &*header.job)
    }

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
        if let Some(number) = name
            .file
            .filter(|&number| self.work_file(number).symlink_metadata().is_ok_and(|file| file.is_file()))
        {
            let _ = self.move_into_place(number, &name.path);
        }
        self.occupant(&name.path).is_ok_and(|stamp| stamp == Some(name.stamp.into()))
    }

    pub fn is_in_use(&self, number: WorkNumber) -> bool {
        self.journal.records.values().flat_map(Record::work_files).any(|own| own == number)
    }

    pub fn remove_rubbish(&mut self) -> Result<(), Failure> {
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

    /// The regular file at the path, if any. Anything else, and a link on the way, is refused.
    pub fn occupant(&self, path: &str) -> Result<Option<Stamp>, Failure> {
        let (mut full, mut segments) = (self.root.clone(), path.split('/').peekable());
        while let Some(segment) = segments.next() {
            full.push(segment);
            let stat = match rustix::fs::lstat(&full) {
                Err(Errno::NOENT) => break,
                result => result.or_cannot("write", &full)?,
            };
            match (FileType::from_raw_mode(stat.st_mode), segments.peek()) {
                (FileType::Directory, Some(_)) => {}
                (FileType::RegularFile, None) => return Ok(Some(Stamp::of(&stat))),
                _ => return Err(in_the_way(&full)),
            }
        }
        Ok(None)
    }

    /// Whether a file of this size has the name. It may be this very asset, from a run that had finished.
    pub fn has_lookalike(&self, path: &str, size: u64) -> Result<bool, Failure> {
        self.try_name(path)?;
        match self.occupant(path)? {
            Some(stamp) if stamp.size != size => Err(in_the_way(&self.root.join(path))),
            occupant => Ok(occupant.is_some()),
        }
    }

    /// FAT, exFAT and Windows shares forbid some characters, which is better learnt before copying.
    fn try_name(&self, path: &str) -> Result<(), Failure> {
        let doubtful: String = r#":?*"<>|\"#.chars().filter(|&c| path.contains(c)).collect();
        if doubtful.is_empty() {
            return Ok(());
        }
        let probe = self.work.join(format!("a{doubtful}a"));
        files::open(&probe, OFlags::WRONLY | OFlags::CREATE)
            .and_then(files::close)
            .and_then(|()| files::remove(&probe))
            .or_cannot("use the name", &self.root.join(path))
    }

    /// The names of any asset map or volume index but these, with these bytes.
    pub fn other_maps(&self, generated: &[(&str, &[u8])]) -> Result<Vec<&'static str>, Failure> {
        let mut others = Vec::new();
        for name in Standard::ALL.into_iter().flat_map(|s| [s.map_file_name(), s.index_file_name()]) {
            let (path, Some(stamp)) = (self.root.join(name), self.occupant(name)?) else { continue };
            let is_it = |&(wanted, bytes): &(&str, &[u8])| {
                wanted == name
                    && stamp.size == bytes.len() as u64
                    && files::read(&path).is_ok_and(|own| own == bytes)
            };
            if !generated.iter().any(is_it) {
                others.push(name);
            }
        }
        Ok(others)
    }

    pub fn refuse_other_package(&self, generated: &[(&str, &[u8])]) -> Result<(), Failure> {
        match self.other_maps(generated)?.first() {
            Some(name) => Err(Failure::Machine(format!(
                "{} holds a package already: it has {name}. The last argument is the destination, DEST: name a new folder, or check this one with dcpfs verify.",
                self.root.display()
            ))),
            None => Ok(()),
        }
    }

    pub fn new_sink(&mut self) -> Result<Sink, Failure> {
        self.last_number = self.last_number.wrapping_add(1);
        Sink::write_to(self.work_file(self.last_number), self.last_number)
    }

    pub fn sink_for(&mut self, path: &str, size: u64) -> Result<Sink, Failure> {
        if self.has_lookalike(path, size)? {
            Sink::compare_with(self.root.join(path))
        } else {
            self.new_sink()
        }
    }

    /// Writes the record, then gives its file the name that it states.
    pub fn settle(&mut self, record: Record) -> Result<(), Failure> {
        let name = record.name.clone();
        self.journal.add(record)?;
        match name {
            Some(Name { path, file: Some(number), .. }) => self.move_into_place(number, &path),
            _ => Ok(()),
        }
    }

    /// Takes a name back, when the file turns out to need another, or none.
    pub fn unsettle(&mut self, mut record: Record) -> Result<(), Failure> {
        let Some(Name { path, file: Some(number), .. }) = record.name.take() else {
            return self.journal.remove(&record.key);
        };
        files::rename(&self.root.join(&path), &self.work_file(number), RenameFlags::empty())
            .or_cannot("move", &self.root.join(&path))?;
        for folder in Path::new(&path).ancestors().skip(1).filter(|folder| !folder.as_os_str().is_empty()) {
            let _ = fs::remove_dir(self.root.join(folder));
        }
        self.journal.add(record)
    }

    fn move_into_place(&self, number: WorkNumber, path: &str) -> Result<(), Failure> {
        let (from, to) = (self.work_file(number), self.root.join(path));
        if self.occupant(path)?.is_some() {
            return Err(in_the_way(&to));
        }
        to.parent().map_or(Ok(()), files::make_folder).or_cannot("write", &to)?;
        match files::rename(&from, &to, RenameFlags::NOREPLACE) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Err(in_the_way(&to)),
            result => result.or_cannot("write", &to),
        }
    }

    /// Writes a small file, unless it is there already.
    pub fn put(&mut self, path: &str, bytes: &[u8], modified: SystemTime) -> Result<(), Failure> {
        let mut sink = self.sink_for(path, bytes.len() as u64)?;
        let number = sink.number;
        sink.store(0, bytes)?;
        sink.seal(bytes.len() as u64, modified)?.stamp()?;
        self.unrecorded.push(path.into());
        number.map_or(Ok(()), |number| self.move_into_place(number, path))
    }

    /// Waits until the names and the journal are on the drive. The files' bytes are there already.
    pub fn sync(&self) -> Result<(), Failure> {
        self.journal.sync()?;
        let recorded = self.journal.records.values().filter_map(|record| Some(&record.name.as_ref()?.path));
        let inner = recorded.chain(&self.unrecorded).flat_map(|path| Path::new(path).ancestors().skip(1));
        let mut folders: BTreeSet<PathBuf> = inner.map(|path| self.root.join(path)).collect();
        // Whoever made the folders above may not have waited for the drive.
        let device = |path: &Path| path.metadata().map(|metadata| metadata.dev()).ok();
        folders.extend(
            self.work.ancestors().take_while(|&path| device(path) == device(&self.work)).map(Path::to_owned),
        );
        folders.iter().try_for_each(|folder| sync_folder(folder))
    }

    /// `generated` ends with the map: all else is on the drive before the folder looks like a package.
    pub fn publish(&mut self, generated: &[(&str, &[u8])], modified: SystemTime) -> Result<(), Failure> {
        for (name, bytes) in generated {
            self.sync()?;
            self.put(name, bytes, modified)?;
        }
        self.sync()
    }

    pub fn remove_state(&mut self) -> Result<(), Failure> {
        self.journal.end()?;
        // Closed first: NFS and FUSE keep a stand-in for a file that is removed while open.
        (self.lock, self.is_claimed) = (None, false);
        fs::remove_dir_all(&self.work).or_cannot("remove", &self.work)?;
        sync_folder(&self.root)
    }
}

impl Drop for Destination {
    fn drop(&mut self) {
        if self.is_claimed && self.journal.records.is_empty() {
            let _ = self.journal.end();
            self.lock = None;
            let _ = fs::remove_dir_all(&self.work);
        } else if self.is_claimed {
            let _ = self.remove_rubbish();
        }
    }
}
