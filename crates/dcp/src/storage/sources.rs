//! The paths that the user named. Every directory and file is found through them, so nothing outside is
//! served.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dcp_format::archive::file_names::{self, Delivery};

use super::archive::{self, ArchiveFault, DeflatedReaders};
use super::backend::Backend;
use super::directory::{Directory, FileName, OpenDirectory, StoredFile};
use super::links::{self, LinkRules};
use super::named::{self, NamedFile};
use super::{heartbeat, own_mounts};
use crate::platform::metadata::{Entry, Kind, Metadata};
use crate::platform::mount_table::{self, Mount};
use crate::platform::users;
use crate::text;

/// The paths that the user named, sorted into folders, asset maps, archives and KDMs.
#[derive(Clone)]
pub struct Sources {
    /// The folders to search, sorted and free of links.
    pub folders: Vec<PathBuf>,
    /// The asset maps that were named, sorted. Each stands for the folder that it is named in, even if it is
    /// a link.
    pub files: Vec<PathBuf>,
    /// The archives that were named. Each stands for all the parts of its archive, or all the zips of its
    /// download.
    pub archives: Vec<PathBuf>,
    /// The KDM files that were named.
    pub keys: Vec<PathBuf>,
    /// The paths that led nowhere, each with the cause.
    pub unreadable: Vec<(PathBuf, String)>,
    pub rules: LinkRules,
    backend: Arc<dyn Backend>,
    deflated_readers: Arc<DeflatedReaders>,
}

/// Why a file that exists can't be used.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("it is a link to {}, outside the sources", .0.display())]
    LeavesSources(PathBuf),
    #[error("it is reached by a link, and {0}")]
    NotPublic(String),
    #[error("it is {0}, not a file")]
    NotAFile(&'static str),
    #[error("{0}")]
    Denied(String),
    #[error("{0}")]
    Unreadable(String),
    #[error("{0}, and can't be read in place: unpack it first")]
    Packed(String),
    #[error("{0}")]
    DamagedInArchive(String),
}

impl Sources {
    /// Looks at each path to see what it stands for. Paths that can't be used end up in `unreadable`.
    pub fn new(backend: Arc<dyn Backend>, paths: &[PathBuf], rules: LinkRules) -> Self {
        let mut sources = Self::of_folders(backend, Vec::new(), rules);
        let mut packages = Vec::new();
        let mut unrelated = Vec::new();
        let mounts = mount_table::read();
        for path in paths {
            heartbeat::note_progress();
            match sources.classify(path, &mounts) {
                Ok((folder, None)) => sources.folders.push(folder),
                Ok((file, Some(NamedFile::Map))) => sources.files.push(file),
                Ok((file, Some(NamedFile::Key))) => sources.keys.push(file),
                Ok((_, Some(NamedFile::Archive(archive)))) => sources.archives.push(archive),
                Ok((_, Some(NamedFile::PartOf(package)))) => packages.push(package),
                Ok((_, Some(NamedFile::Mounted(folders)))) => sources.folders.extend(folders),
                Ok((file, Some(NamedFile::Unrelated(package)))) => unrelated.push((file, package)),
                Err(error) => sources.unreadable.push((path.clone(), text::cause(&error))),
            }
        }
        // `film/*` names the package's subfolders and stray files too, and `downloads/*` the loose files of a download.
        for (file, package) in unrelated {
            if !packages.contains(&package) && !sources.contains(&package) {
                let cause =
                    format!("it is no zip or tar, and no file of the package in {}", package.display());
                sources.unreadable.push((file, cause));
            }
        }
        packages.dedup();
        sources.folders.retain(|folder| !packages.iter().any(|package| folder.starts_with(package)));
        sources.folders.extend(packages);
        let Self { files, archives, .. } = &mut sources;
        files.retain(|file| {
            let is_beside_archive = archives.iter().any(|archive| archive.parent() == file.parent());
            !(is_beside_archive && file.file_name().is_some_and(file_names::may_be_loose))
        });
        for paths in [&mut sources.folders, &mut sources.files, &mut sources.archives] {
            paths.sort();
            paths.dedup();
        }
        sources
    }

    /// Returns sources of folders alone, without looking at them. The folders must be absolute and free of
    /// links, and need not exist yet.
    pub fn of_folders(backend: Arc<dyn Backend>, folders: Vec<PathBuf>, rules: LinkRules) -> Self {
        Self {
            folders,
            files: Vec::new(),
            archives: Vec::new(),
            keys: Vec::new(),
            unreadable: Vec::new(),
            rules,
            deflated_readers: DeflatedReaders::new(backend.cache_folder()),
            backend,
        }
    }

    /// Returns a source's canonical path and its kind, which is `None` for an ordinary folder. Of a file's path, only the
    /// folder is resolved.
    fn classify(&self, path: &Path, mounts: &[Mount]) -> io::Result<(PathBuf, Option<NamedFile>)> {
        let real = self.backend.resolve(path)?;
        let mounted = own_mounts::packages_at(&*self.backend, mounts, &real).map(NamedFile::Mounted);
        if self.stat(&real)?.kind == Kind::Folder {
            return Ok((real, mounted));
        }
        let named = std::path::absolute(path)?;
        let folder = self.backend.resolve(named.parent().unwrap_or(&named))?;
        let named = folder.join(named.file_name().unwrap_or_default());
        // A link into a mount may itself be a file of a package elsewhere.
        let is_in_other_package = || {
            let is_mounted = mount_table::holding(mounts, &named).is_some_and(|mount| mount.is_dcpfs);
            !is_mounted && named::package_folder_of(&*self.backend, &named).is_some()
        };
        let kind = match mounted {
            Some(mounted) if !is_in_other_package() => mounted,
            _ => named::classify(&*self.backend, &named, &real),
        };
        Ok((named, Some(kind)))
    }

    /// Returns the folders that were named, and the folders of the asset maps that were named.
    pub fn roots(&self) -> impl Iterator<Item = &Path> {
        self.folders.iter().map(PathBuf::as_path).chain(self.files.iter().filter_map(|file| file.parent()))
    }

    /// Returns whether the canonical path lies in or below one of the `roots`.
    pub fn contains(&self, path: &Path) -> bool {
        self.roots().any(|root| path.starts_with(root))
    }

    /// Opens a folder whose path is a source, or came from a listing or from `follow`. Set `needs_link` if
    /// only a link leads to the folder.
    pub fn open(&self, path: &Path, needs_link: bool) -> io::Result<OpenDirectory> {
        let folder = self.backend.open_folder(path)?;
        let device = folder.stat(Path::new(""))?.device;
        let directory = Directory::new(Arc::clone(&self.backend), path, device, folder.file_system());
        let directory = Directory { must_be_public: needs_link && self.rules.is_shared, ..directory };
        Ok(OpenDirectory { directory: Arc::new(directory), folder: folder.into() })
    }

    /// Opens the archives of a delivery whose files are in the folder `home`, and returns their root
    /// directory.
    pub fn open_delivery(
        &self,
        home: &OpenDirectory,
        delivery: &Delivery,
    ) -> Result<Arc<Directory>, ArchiveFault> {
        let find = |name: &std::ffi::OsStr| match self.find(home, Path::new(name).into()) {
            Ok(file) => file.ok_or_else(|| "it leads to no file".to_owned()),
            Err(refusal) => Err(refusal.to_string()),
        };
        archive::open(&home.directory, delivery, &find, &self.deflated_readers)
    }

    /// Follows all links in the path, and returns the canonical path with the metadata of what is there.
    pub fn follow(&self, path: &Path) -> io::Result<(PathBuf, Metadata)> {
        let target = self.backend.resolve(path)?;
        let metadata = self.stat(&target)?;
        Ok((target, metadata))
    }

    /// Fails if a link's canonical target lies outside the sources, unless the rules allow that.
    pub fn check_link_target(&self, target: &Path) -> Result<(), Refusal> {
        if self.rules.may_leave_sources || self.contains(target) {
            Ok(())
        } else {
            Err(Refusal::LeavesSources(target.to_owned()))
        }
    }

    /// Lists a folder below the open directory. The folder may be a link, if its target is allowed.
    pub fn list(&self, open: &OpenDirectory, folder: &Path) -> io::Result<Vec<Entry>> {
        open.list(folder).or_else(|error| {
            let target = open.directory.backend.resolve(&open.directory.path.join(folder))?;
            self.check_link_target(&target).map_err(|_| error)?;
            open.directory.backend.open_folder(&target)?.list(Path::new(""))
        })
    }

    /// Looks for a regular, readable file without opening it. `Ok(None)` means that the file is absent.
    pub fn find(&self, open: &OpenDirectory, name: FileName) -> Result<Option<StoredFile>, Refusal> {
        let result = open.stat(&name);
        heartbeat::note_progress();
        match result {
            Ok(metadata) if open.directory.enclosing_archive.is_some() => self.admit(open, name, &metadata),
            // The file may lie elsewhere, on another kind of drive.
            Ok(metadata) if metadata.kind == Kind::Link || metadata.device != open.directory.device => {
                self.find_elsewhere(open, &name)
            }
            Ok(metadata) => self.admit(open, name, &metadata),
            Err(error) => self.absent_or_refused(&error, &open.directory.path.join(&*name)),
        }
    }

    /// Finds a file that is reached through a link or lies on another device, and gives it a directory of its
    /// own.
    fn find_elsewhere(&self, from: &OpenDirectory, name: &Path) -> Result<Option<StoredFile>, Refusal> {
        let volume = &from.directory;
        let named = from.directory.path.join(name);
        let target = match volume.backend.resolve(&named) {
            Ok(target) => target,
            Err(error) => return self.absent_or_refused(&error, &named),
        };
        self.check_link_target(&target)?;
        let Some((parent, name)) = target.parent().zip(target.file_name()) else {
            return Err(Refusal::NotAFile("a folder"));
        };
        let found =
            volume.backend.open_folder(parent).and_then(|folder| Ok((folder.stat(name.as_ref())?, folder)));
        let (metadata, folder) = match found {
            Ok(found) => found,
            Err(error) => return self.absent_or_refused(&error, &target),
        };
        // The map could have named a file of its own volume without a link.
        let leaves_volume =
            target != named && !(target.starts_with(&volume.path) && metadata.device == volume.device);
        let directory = Directory {
            must_be_public: volume.must_be_public || leaves_volume && self.rules.is_shared,
            volume_state: Arc::clone(&volume.volume_state),
            ..Directory::new(Arc::clone(&volume.backend), parent, metadata.device, folder.file_system())
        };
        self.admit(
            &OpenDirectory { directory: Arc::new(directory), folder: folder.into() },
            Path::new(name).into(),
            &metadata,
        )
    }

    /// Returns the entry as a stored file if it is a regular file that may be read and served.
    fn admit(
        &self,
        open: &OpenDirectory,
        name: FileName,
        metadata: &Metadata,
    ) -> Result<Option<StoredFile>, Refusal> {
        match metadata.kind {
            Kind::File => {}
            Kind::Folder => return Err(Refusal::NotAFile("a folder")),
            Kind::Link => return Err(Refusal::NotAFile("a link")),
            Kind::Fifo => return Err(Refusal::NotAFile("a FIFO")),
            Kind::Socket => return Err(Refusal::NotAFile("a socket")),
            Kind::Device => return Err(Refusal::NotAFile("a device")),
        }
        let file = StoredFile {
            directory: Arc::clone(&open.directory),
            name,
            stamp: metadata.stamp,
            generation: metadata.generation,
            mark: metadata.mark,
        };
        // Most files are readable by all, which saves a system call each.
        if metadata.mode & 0o444 != 0o444
            && let Err(error) = open.folder.check_readable(&file.name)
        {
            return self.absent_or_refused(&error, &file.path());
        }
        if open.directory.must_be_public {
            let result = links::check_public(&*open.directory.backend, &file.path());
            result.map_err(|error| Refusal::NotPublic(text::cause(&error)))?;
        }
        Ok(Some(file))
    }

    fn absent_or_refused(&self, error: &io::Error, path: &Path) -> Result<Option<StoredFile>, Refusal> {
        match error.kind() {
            io::ErrorKind::NotFound | io::ErrorKind::NotADirectory | io::ErrorKind::InvalidFilename => {
                Ok(None)
            }
            _ => Err(self.explain(error, path)),
        }
    }

    /// Turns an error on a path into a refusal. If permission was denied, the refusal names the owner and
    /// mode.
    pub fn explain(&self, error: &io::Error, path: &Path) -> Refusal {
        match error.kind() {
            io::ErrorKind::PermissionDenied => {}
            io::ErrorKind::Unsupported if error.raw_os_error().is_none() => {
                return Refusal::Packed(error.to_string());
            }
            io::ErrorKind::InvalidData => return Refusal::DamagedInArchive(error.to_string()),
            _ => return Refusal::Unreadable(text::cause(error)),
        }
        // The nearest path that can be looked at is the one that shuts us out.
        let Some((barrier, metadata)) = path.ancestors().find_map(|path| self.follow(path).ok()) else {
            return Refusal::Denied(text::cause(error));
        };
        let owner = match users::name_of(metadata.owner) {
            Some(name) => format!("{name} (uid {})", metadata.owner),
            None => format!("uid {}", metadata.owner),
        };
        let subject = if barrier == path { "it".into() } else { barrier.to_string_lossy() };
        Refusal::Denied(format!(
            "permission denied: {subject} has owner {owner} and mode {:04o}",
            metadata.mode
        ))
    }

    fn stat(&self, path: &Path) -> io::Result<Metadata> {
        let name = path.file_name().unwrap_or_default();
        self.backend.open_folder(path.parent().unwrap_or(path))?.stat(name.as_ref())
    }
}
