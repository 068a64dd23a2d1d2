//! Directories and stored files, and the checks that what is opened and read is still what the scan found.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use dcp_format::MAX_DOCUMENT_SIZE;
use dcp_format::archive::file_names;
use dcp_format::hash::Fingerprint;
use parking_lot::Mutex;

use super::backend::{Access, Backend, OpenFile, OpenFolder, SeekProgress};
use super::{heartbeat, links};
use crate::platform::file_system::FileSystemKind;
use crate::platform::metadata::{ChangeMark, Entry, FileGeneration, Kind, Metadata, Stamp};
use crate::platform::reading::{path_as_bytes, path_from_bytes};
use crate::{shortage, text};

/// How long an open waits for another process's lease. The kernel breaks a lease by force after 45 seconds.
const MAX_LEASE_WAIT: Duration = Duration::from_secs(46);

/// A folder as the scan found it, on disk or in an archive. It holds nothing open.
pub struct Directory {
    /// The folder's absolute path, free of links.
    pub path: PathBuf,
    pub device: u64,
    pub file_system: FileSystemKind,
    pub(super) backend: Arc<dyn Backend>,
    /// Whether the directory's files are served only while every user may read them.
    pub(super) must_be_public: bool,
    pub(super) volume_state: Arc<VolumeState>,
    /// A number that no other `Directory` value has, even for the same folder.
    pub(super) serial: u64,
    /// The archive that the directory lies in, or `None` for a folder on disk.
    pub enclosing_archive: Option<Arc<EnclosingArchive>>,
}

/// What the directories in one archive, or in one download of several archives, have in common.
pub struct EnclosingArchive {
    /// The path of the archive's root directory, which is the path of its first file.
    pub path: PathBuf,
    /// The files that the archive is read from, including those of any archive around it.
    pub files: Vec<PathBuf>,
    /// For a Google Drive download, the files beside its zips that may be its large files under other names.
    pub loose_files: Option<Vec<StoredFile>>,
    /// The names of the members that are not shown, since their paths would lead out of the archive.
    pub skipped: Vec<String>,
    /// How deeply the archive is nested: 1 unless it lies in another archive.
    pub(super) depth: usize,
    /// How many archives have been opened within the outermost archive.
    pub(super) inner_count: Arc<AtomicUsize>,
}

/// The checks and the record of failures that a volume's folder shares with the folders that its links lead
/// to.
#[derive(Default)]
pub(super) struct VolumeState {
    volume_checks: Vec<VolumeCheck>,
    /// Whether the last read from the volume gave an error.
    is_failing: AtomicBool,
    /// Whether any read from the volume has given an error since `take_failure` was last called.
    has_failed: AtomicBool,
}

/// A document, such as the volume index, that says which volume a folder is. Volumes of one set may hold
/// files of one name, size and time, so a chunk's own stamp can't tell that another drive has replaced its
/// drive.
pub struct VolumeCheck {
    pub file: StoredFile,
    /// A fingerprint of what the document says, however it is spelt.
    pub meaning: Fingerprint,
    /// Computes `meaning` from the document's bytes, or returns `None` if they can't be parsed.
    pub read_meaning: fn(&[u8]) -> Option<Fingerprint>,
    /// While the document has this stamp, it is not read again. `None` if other volumes' documents may have
    /// the same stamp.
    pub trusted_stamp: Option<Mutex<Stamp>>,
}

/// A file's path relative to its directory. It can share its bytes with the asset map that names it.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct FileName(Arc<[u8]>);

/// A regular file as the scan found it: on disk, in an archive, or in a join's work file. It holds nothing
/// open.
#[derive(Clone)]
pub struct StoredFile {
    pub directory: Arc<Directory>,
    /// The file's path below `directory`, free of links.
    pub name: FileName,
    pub stamp: Stamp,
    pub generation: FileGeneration,
    pub mark: ChangeMark,
}

/// Identifies a stored file. Two `StoredFile`s have the same key only if they share a name and a `Directory`
/// value.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct FileKey {
    directory: u64,
    name: FileName,
}

/// A directory together with an open handle to its folder.
#[derive(Clone)]
pub struct OpenDirectory {
    pub directory: Arc<Directory>,
    pub(super) folder: Arc<dyn OpenFolder>,
}

/// An open stored file. Each read from it checks afterwards that the file is still the one that was found.
pub struct OpenStoredFile {
    file: StoredFile,
    folder: Arc<dyn OpenFolder>,
    handle: Box<dyn OpenFile>,
}

/// Where a bulk read put its bytes, and which generation of the file they came from.
#[derive(Debug, Clone, Copy)]
pub struct BulkRead {
    /// The offset in the buffer at which the bytes start. Direct I/O reads from an aligned offset before
    /// them.
    pub skew: usize,
    pub generation: FileGeneration,
}

impl From<Arc<str>> for FileName {
    fn from(text: Arc<str>) -> Self {
        Self(text.into())
    }
}

impl From<&Path> for FileName {
    fn from(path: &Path) -> Self {
        Self(path_as_bytes(path).into())
    }
}

impl std::ops::Deref for FileName {
    type Target = Path;

    fn deref(&self) -> &Path {
        path_from_bytes(&self.0)
    }
}

impl PartialEq for Directory {
    fn eq(&self, other: &Self) -> bool {
        self.serial == other.serial
    }
}

fn next_serial() -> u64 {
    static LAST: AtomicU64 = AtomicU64::new(0);
    LAST.fetch_add(1, Ordering::Relaxed)
}

impl Directory {
    pub(super) fn new(
        backend: Arc<dyn Backend>,
        path: &Path,
        device: u64,
        file_system: FileSystemKind,
    ) -> Self {
        Self {
            path: path.to_owned(),
            device,
            file_system,
            backend,
            must_be_public: false,
            volume_state: Arc::default(),
            serial: next_serial(),
            enclosing_archive: None,
        }
    }

    /// Opens another folder of the archive that this directory lies in.
    pub fn open_in_archive(&self, path: &Path) -> io::Result<OpenDirectory> {
        let directory = Self::new(Arc::clone(&self.backend), path, self.device, self.file_system);
        Arc::new(Self { enclosing_archive: self.enclosing_archive.clone(), ..directory }).open()
    }

    /// Returns the folder's name. For an archive's root, that is the name that unpacking it would give.
    pub fn name(&self) -> Option<String> {
        let name = self.path.file_name()?.to_string_lossy();
        let is_archive = self
            .enclosing_archive
            .as_ref()
            .is_some_and(|enclosing_archive| enclosing_archive.path == self.path);
        Some(if is_archive { file_names::unpacked_name(&name) } else { &name }.into())
    }

    /// Returns the same folder as a new directory, which opens only while it passes these checks.
    pub fn with_volume_checks(&self, volume_checks: Vec<VolumeCheck>) -> Arc<Self> {
        Arc::new(Self {
            must_be_public: self.must_be_public,
            enclosing_archive: self.enclosing_archive.clone(),
            volume_state: Arc::new(VolumeState { volume_checks, ..VolumeState::default() }),
            ..Self::new(Arc::clone(&self.backend), &self.path, self.device, self.file_system)
        })
    }

    /// Opens the folder. Fails if its volume is gone, or another volume has replaced it.
    pub fn open(self: &Arc<Self>) -> io::Result<OpenDirectory> {
        let open = OpenDirectory {
            directory: Arc::clone(self),
            folder: self.backend.open_folder(&self.path)?.into(),
        };
        for volume_check in &self.volume_state.volume_checks {
            if volume_check.file.directory.path == self.path {
                volume_check.check(&open)?;
            } else {
                volume_check.check(&volume_check.file.directory.open()?)?;
            }
        }
        Ok(open)
    }

    /// Returns whether the last read from the directory's volume gave an error.
    pub fn is_failing(&self) -> bool {
        self.volume_state.is_failing.load(Ordering::Relaxed)
    }

    /// Returns whether a read from the directory's volume has given an error since the last call.
    pub fn take_failure(&self) -> bool {
        self.volume_state.has_failed.swap(false, Ordering::Relaxed)
    }

    /// Records whether a read from the volume worked. A shortage on this machine does not count against the
    /// volume.
    pub(super) fn note_outcome<T>(&self, result: &io::Result<T>) {
        if result.as_ref().is_err_and(shortage::is_cause_of) {
            return;
        }
        self.volume_state.has_failed.fetch_or(result.is_err(), Ordering::Relaxed);
        self.volume_state.is_failing.store(result.is_err(), Ordering::Relaxed);
    }
}

impl VolumeCheck {
    fn check(&self, directory: &OpenDirectory) -> io::Result<()> {
        let Ok(Metadata { stamp, .. }) = directory.stat(&self.file.name) else {
            return Err(io::Error::other("its volume is no longer there"));
        };
        if self.trusted_stamp.as_ref().is_some_and(|trusted| *trusted.lock() == stamp) {
            return Ok(());
        }
        let bytes = directory.read_document(&StoredFile { stamp, ..self.file.clone() })?;
        if (self.read_meaning)(&bytes) != Some(self.meaning) {
            return Err(io::Error::other("another volume is in its volume's place"));
        }
        if let Some(trusted) = &self.trusted_stamp {
            *trusted.lock() = stamp;
        }
        Ok(())
    }
}

impl OpenDirectory {
    pub fn list(&self, folder: &Path) -> io::Result<Vec<Entry>> {
        self.folder.list(folder)
    }

    /// Returns the metadata of a path below the directory, or of the first step on the way that is a link.
    pub fn stat(&self, path: &Path) -> io::Result<Metadata> {
        self.folder.stat(path)
    }

    /// Returns where a link points, going by its text alone: the target is not touched.
    pub fn link_target(&self, link: &Path) -> Option<PathBuf> {
        let link_text = self.folder.read_link(link).ok()?;
        Some(links::target_by_text(self.directory.path.join(link).parent()?, &link_text))
    }

    /// Returns the file's current generation. Fails if its name no longer stands for the file that was found.
    pub fn check(&self, file: &StoredFile) -> io::Result<FileGeneration> {
        file.compare(self.stat(&file.name))
    }

    pub(super) fn open(&self, file: &StoredFile, access: Access) -> io::Result<OpenStoredFile> {
        // The file is checked first, since opening a device that has replaced it could do harm.
        self.check(file)?;
        if file.directory.must_be_public {
            links::check_public(&*file.directory.backend, &file.path())?;
        }
        let start = Instant::now();
        let handle = loop {
            match self.folder.open(&file.name, access) {
                // Another process, such as Samba, has a lease on it, and has been asked to give that up.
                Err(error)
                    if error.kind() == io::ErrorKind::WouldBlock && start.elapsed() < MAX_LEASE_WAIT =>
                {
                    heartbeat::note_answer();
                    std::thread::sleep(Duration::from_millis(10));
                }
                result => break result?,
            }
        };
        file.compare(handle.stat())?;
        Ok(OpenStoredFile { file: file.clone(), folder: Arc::clone(&self.folder), handle })
    }

    fn read_document(&self, file: &StoredFile) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; file.stamp.size.min(MAX_DOCUMENT_SIZE + 1) as usize];
        self.open(file, Access::Small)?.read_exact_at(&mut bytes, 0)?;
        Ok(bytes)
    }
}

impl StoredFile {
    pub fn path(&self) -> PathBuf {
        self.directory.path.join(&*self.name)
    }

    /// Returns whether the file is best read in order, one read at a time. That holds for a deflated member,
    /// and on FUSE and network file systems: disorder makes an object store seek, and the kernel reads ahead
    /// there by itself.
    pub fn wants_order(&self) -> bool {
        !self.directory.file_system.is_in_kernel() || self.is_deflated()
    }

    pub fn is_in_archive(&self) -> bool {
        self.directory.enclosing_archive.is_some()
    }

    /// Returns whether the file is a deflated member, where a read may have to inflate all that comes before
    /// it.
    pub fn is_deflated(&self) -> bool {
        self.is_in_archive() && self.directory.backend.is_deflated(&self.path())
    }

    /// Returns the progress of a read that is inflating a long way through this file, if one is.
    pub fn long_seek(&self) -> Option<SeekProgress> {
        self.directory.backend.long_seek(&self.path())
    }

    /// Gives a member of a zip this size, if the zip may have kept only the low 32 bits of it. Otherwise the
    /// file keeps its size.
    pub fn settle_size(&mut self, size: u64) {
        if size != self.stamp.size
            && self.is_in_archive()
            && self.directory.backend.settle_size(&self.path(), size)
        {
            self.stamp.size = size;
        }
    }

    /// Returns whether the file is still there, and untouched since it was found. The calling thread waits for the drive.
    pub fn is_untouched(&self) -> bool {
        let now = self.directory.open().and_then(|directory| directory.stat(&self.name));
        now.is_ok_and(|now| now.mark == self.mark)
    }

    pub(super) fn key(&self) -> FileKey {
        FileKey { directory: self.directory.serial, name: self.name.clone() }
    }

    /// Opens the file for small reads, such as of documents and headers. The calling thread waits for the
    /// drive.
    pub fn open(&self) -> io::Result<OpenStoredFile> {
        self.directory.open()?.open(self, Access::Small)
    }

    /// Reads the whole file, or `MAX_DOCUMENT_SIZE` and one more byte of a larger one. The calling thread
    /// waits for the drive.
    pub fn read_document(&self) -> io::Result<Vec<u8>> {
        self.directory.open()?.read_document(self)
    }

    /// Returns the error with the file's path in its message. An error from a shortage on this machine stays
    /// as it is.
    pub fn name_in_error(&self, error: &io::Error) -> io::Error {
        if let Some(errno) = error.raw_os_error()
            && shortage::is_cause_of(error)
        {
            return io::Error::from_raw_os_error(errno);
        }
        io::Error::new(error.kind(), format!("{}: {}", self.path().display(), text::cause(error)))
    }

    /// Returns the generation in fresh metadata, or an error that says how the file differs from when it was
    /// found.
    fn compare(&self, now: io::Result<Metadata>) -> io::Result<FileGeneration> {
        let (before, now) = match now {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Err(io::Error::other("it was removed"));
            }
            now => (self.stamp, now?),
        };
        if now.kind != Kind::File {
            Err(io::Error::other("it is no longer a regular file"))
        } else if now.stamp.size != before.size {
            Err(io::Error::other(format!(
                "its size changed from {} to {} bytes",
                before.size, now.stamp.size
            )))
        } else if now.stamp.modified != before.modified {
            Err(io::Error::other("it was changed or replaced"))
        } else {
            Ok(now.generation)
        }
    }
}

impl OpenStoredFile {
    pub fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let result = self.handle.read_exact_at(buffer, offset);
        self.check().and(result)
    }

    /// Reads as `OpenFile::read_bulk` does, and then checks that the file has not changed.
    pub(super) fn read_bulk(&self, memory: &mut [u8], offset: u64, length: usize) -> io::Result<BulkRead> {
        let result = self.handle.read_bulk(memory, offset, length);
        Ok(BulkRead { generation: self.check()?, skew: result? })
    }

    /// Reads `length` bytes as a bulk read or a small one. `access` must be what the file was opened with.
    pub(super) fn read(
        &self,
        access: Access,
        memory: &mut [u8],
        offset: u64,
        length: usize,
    ) -> io::Result<BulkRead> {
        if access == Access::Bulk {
            return self.read_bulk(memory, offset, length);
        }
        let result = self.handle.read_exact_at(&mut memory[..length], offset);
        Ok(BulkRead { generation: self.check()?, skew: result.map(|()| 0)? })
    }

    /// Fails unless both the open file and its name are unchanged. Only a check after a read proves that the
    /// bytes came from the file that was found.
    fn check(&self) -> io::Result<FileGeneration> {
        let generation = self.file.compare(self.handle.stat())?;
        self.file.compare(self.folder.stat(&self.file.name))?;
        heartbeat::note_progress();
        Ok(generation)
    }

    /// Returns the open file if it is a plain one, which the kernel could read by passthrough.
    pub fn descriptor(&self) -> Option<&std::fs::File> {
        self.handle.descriptor()
    }
}
