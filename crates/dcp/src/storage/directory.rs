//! Places and stored files, and the checks that what is opened and read is still what was found.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use dcp_format::MAX_DOCUMENT_SIZE;
use dcp_format::archive::file_names;
use dcp_format::hash::Fingerprint;
use parking_lot::Mutex;

use super::backend::{Access, Backend, OpenFile, OpenFolder, Seek};
use super::{heartbeat, links};
use crate::platform::file_system::FileSystemKind;
use crate::platform::metadata::{Entry, FileGeneration, Kind, Metadata, Stamp};
use crate::platform::reading::{path_as_bytes, path_from_bytes};
use crate::{shortage, text};

/// The kernel breaks a lease by force after 45 seconds.
const LEASE_PATIENCE: Duration = Duration::from_secs(46);

/// A folder as it was found.
pub struct Directory {
    /// Absolute, and free of links.
    pub path: PathBuf,
    pub device: u64,
    pub file_system: FileSystemKind,
    pub(super) backend: Arc<dyn Backend>,
    /// Its files are served only while every user may read them.
    pub(super) must_be_public: bool,
    pub(super) guard: Arc<Guard>,
    /// No two have the same.
    pub(super) serial: u64,
    /// If it lies in an archive.
    pub enclosing_archive: Option<Arc<EnclosingArchive>>,
}

/// What the places in one archive, or in one download of several, have in common.
pub struct EnclosingArchive {
    /// That of its root, which is that of its first file.
    pub path: PathBuf,
    /// Those that it is read from.
    pub files: Vec<PathBuf>,
    /// For a Google Drive download: the files beside it that may be its large ones, under other names.
    pub loose_files: Option<Vec<StoredFile>>,
    /// The names of members that are not shown, since they would lead out of it.
    pub skipped: Vec<String>,
    /// 1 unless it lies in another.
    pub(super) depth: usize,
    /// How many archives have been opened in the outermost.
    pub(super) inner_count: Arc<AtomicUsize>,
}

/// What a volume's folder shares with the places that its links lead to.
#[derive(Default)]
pub(super) struct Guard {
    volume_checks: Vec<VolumeCheck>,
    /// Whether the last read from it gave an error.
    is_failing: AtomicBool,
    /// Whether any has since `take_failure`.
    has_failed: AtomicBool,
}

/// A document that says which volume a folder is. Volumes of one set may hold files of one name, size and time, so a
/// chunk's own stamp can't tell that another drive took this one's place.
pub struct VolumeCheck {
    pub file: StoredFile,
    /// What it says, however it is spelt.
    pub meaning: Fingerprint,
    pub read_meaning: fn(&[u8]) -> Option<Fingerprint>,
    /// With this stamp it is not read again. `None` if other volumes may have the same.
    pub trusted_stamp: Option<Mutex<Stamp>>,
}

/// A relative path. It can share its bytes with the map that names it.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct FileName(Arc<[u8]>);

/// A regular file as it was found.
#[derive(Clone)]
pub struct StoredFile {
    pub directory: Arc<Directory>,
    /// Free of links.
    pub name: FileName,
    pub stamp: Stamp,
    pub generation: FileGeneration,
}

/// The same for two `StoredFile`s only if they were found as one.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct FileKey {
    place: u64,
    name: FileName,
}

#[derive(Clone)]
pub struct OpenDirectory {
    pub directory: Arc<Directory>,
    pub(super) folder: Arc<dyn OpenFolder>,
}

pub struct OpenStoredFile {
    file: StoredFile,
    folder: Arc<dyn OpenFolder>,
    handle: Box<dyn OpenFile>,
}

/// Where a bulk read put its bytes, and whose they are.
#[derive(Debug, Clone, Copy)]
pub struct BulkRead {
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
        let (path, guard) = (path.to_owned(), Arc::default());
        Self {
            path,
            device,
            file_system,
            backend,
            must_be_public: false,
            guard,
            serial: next_serial(),
            enclosing_archive: None,
        }
    }

    /// Another folder of the archive that it lies in.
    pub fn open_in_archive(&self, path: &Path) -> io::Result<OpenDirectory> {
        let place = Self::new(Arc::clone(&self.backend), path, self.device, self.file_system);
        Arc::new(Self { enclosing_archive: self.enclosing_archive.clone(), ..place }).open()
    }

    /// What its folder is called, or would be if its archive were unpacked.
    pub fn name(&self) -> Option<String> {
        let name = self.path.file_name()?.to_string_lossy();
        let is_archive = self
            .enclosing_archive
            .as_ref()
            .is_some_and(|enclosing_archive| enclosing_archive.path == self.path);
        Some(if is_archive { file_names::unpacked_name(&name) } else { &name }.into())
    }

    /// The same folder, to be opened only while it has these.
    pub fn with_volume_checks(&self, volume_checks: Vec<VolumeCheck>) -> Arc<Self> {
        Arc::new(Self {
            must_be_public: self.must_be_public,
            enclosing_archive: self.enclosing_archive.clone(),
            guard: Arc::new(Guard { volume_checks, ..Guard::default() }),
            ..Self::new(Arc::clone(&self.backend), &self.path, self.device, self.file_system)
        })
    }

    pub fn open(self: &Arc<Self>) -> io::Result<OpenDirectory> {
        let open = OpenDirectory {
            directory: Arc::clone(self),
            folder: self.backend.open_folder(&self.path)?.into(),
        };
        for volume_check in &self.guard.volume_checks {
            let is_here = volume_check.file.directory.path == self.path;
            volume_check.check(&if is_here {
                open.clone()
            } else {
                volume_check.file.directory.open()?
            })?;
        }
        Ok(open)
    }

    pub fn is_failing(&self) -> bool {
        self.guard.is_failing.load(Ordering::Relaxed)
    }

    /// Whether a read from it has given an error since this was last asked.
    pub fn take_failure(&self) -> bool {
        self.guard.has_failed.swap(false, Ordering::Relaxed)
    }

    pub(super) fn note_outcome<T>(&self, result: &io::Result<T>) {
        if result.as_ref().is_err_and(shortage::is_cause_of) {
            return;
        }
        self.guard.has_failed.fetch_or(result.is_err(), Ordering::Relaxed);
        self.guard.is_failing.store(result.is_err(), Ordering::Relaxed);
    }
}

impl VolumeCheck {
    fn check(&self, place: &OpenDirectory) -> io::Result<()> {
        let Ok(Metadata { stamp, .. }) = place.look(&self.file.name) else {
            return Err(io::Error::other("its volume is no longer there"));
        };
        if self.trusted_stamp.as_ref().is_some_and(|trusted| *trusted.lock() == stamp) {
            return Ok(());
        }
        let bytes = place.read_document(&StoredFile { stamp, ..self.file.clone() })?;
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

    /// Stops at the first step that is a link.
    pub fn look(&self, path: &Path) -> io::Result<Metadata> {
        self.folder.look(path)
    }

    /// Where the link points, by its words alone: the target is not touched.
    pub fn link_target(&self, link: &Path) -> Option<PathBuf> {
        let words = self.folder.read_link(link).ok()?;
        Some(links::target_by_words(self.directory.path.join(link).parent()?, &words))
    }

    /// Whether the file's name still stands for the file that was found.
    pub fn check(&self, file: &StoredFile) -> io::Result<FileGeneration> {
        file.compare(self.look(&file.name))
    }

    pub(super) fn open(&self, file: &StoredFile, access: Access) -> io::Result<OpenStoredFile> {
        // Looked at first, since opening a device that took the file's place could do harm.
        self.check(file)?;
        if file.directory.must_be_public {
            links::check_public(&*file.directory.backend, &file.path())?;
        }
        let start = Instant::now();
        let handle = loop {
            match self.folder.open(&file.name, access) {
                // Another process, such as Samba, has a lease on it, and has been asked to give that up.
                Err(error)
                    if error.kind() == io::ErrorKind::WouldBlock && start.elapsed() < LEASE_PATIENCE =>
                {
                    heartbeat::note_answer();
                    std::thread::sleep(Duration::from_millis(10));
                }
                result => break result?,
            }
        };
        file.compare(handle.look())?;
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

    /// Whether it is best read in order, one read at a time. To an object store, disorder means seeking, and the
    /// kernel reads ahead there by itself.
    pub fn wants_order(&self) -> bool {
        !self.directory.file_system.is_in_kernel() || self.is_deflated()
    }

    pub fn is_in_archive(&self) -> bool {
        self.directory.enclosing_archive.is_some()
    }

    /// Whether a read may have to go through all that comes before it.
    pub fn is_deflated(&self) -> bool {
        self.is_in_archive() && self.directory.backend.is_deflated(&self.path())
    }

    pub fn long_seek(&self) -> Option<Seek> {
        self.directory.backend.long_seek(&self.path())
    }

    /// Some zips keep only the low 32 bits of a size. If this is the rest of it, the file has it from here on.
    pub fn settle_size(&mut self, size: u64) {
        if size != self.stamp.size
            && self.is_in_archive()
            && self.directory.backend.settle_size(&self.path(), size)
        {
            self.stamp.size = size;
        }
    }

    pub(super) fn key(&self) -> FileKey {
        FileKey { place: self.directory.serial, name: self.name.clone() }
    }

    /// For documents and headers. It waits for the drive on this thread.
    pub fn open(&self) -> io::Result<OpenStoredFile> {
        self.directory.open()?.open(self, Access::Small)
    }

    /// All of it, or just too much for a document. It waits for the drive on this thread.
    pub fn read_document(&self) -> io::Result<Vec<u8>> {
        self.directory.open()?.read_document(self)
    }

    /// The error, with the file's name in it, unless the machine is at fault.
    pub fn blame(&self, error: &io::Error) -> io::Error {
        if let Some(errno) = error.raw_os_error().filter(|_| shortage::is_cause_of(error)) {
            return io::Error::from_raw_os_error(errno);
        }
        io::Error::new(error.kind(), format!("{}: {}", self.path().display(), text::cause(error)))
    }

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

    /// As `OpenFile::read_bulk`.
    pub(super) fn read_bulk(&self, memory: &mut [u8], offset: u64, length: usize) -> io::Result<BulkRead> {
        let result = self.handle.read_bulk(memory, offset, length);
        Ok(BulkRead { generation: self.check()?, skew: result? })
    }

    /// As one of those, by how it was opened.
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

    /// Only a look after a read proves that the bytes came from the file that was found.
    fn check(&self) -> io::Result<FileGeneration> {
        let generation = self.file.compare(self.handle.look())?;
        self.file.compare(self.folder.look(&self.file.name))?;
        heartbeat::note_progress();
        Ok(generation)
    }

    /// If it is a plain file, which the kernel could read without us.
    pub fn descriptor(&self) -> Option<&std::fs::File> {
        self.handle.descriptor()
    }
}
