//! The folders that the user named. All places and files are found through them, so nothing outside is served.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dcp_format::archive::file_names::{self, Delivery};

use super::archive::{self, ArchiveFault, Seekers};
use super::backend::Backend;
use super::directory::{Directory, FileName, OpenDirectory, StoredFile};
use super::links::{self, LinkRules};
use super::named::{self, Named};
use super::{heartbeat, own_mounts};
use crate::platform::metadata::{Entry, Kind, Metadata};
use crate::platform::mount_table::{self, Mount};
use crate::platform::users;
use crate::text;

#[derive(Clone)]
pub struct Sources {
    /// Free of links, and sorted, as are `files`.
    pub folders: Vec<PathBuf>,
    /// Each stands for the folder that it is named in, even if it is a link.
    pub files: Vec<PathBuf>,
    /// Each stands for all the parts, or all the download, that it is one of.
    pub archives: Vec<PathBuf>,
    /// KDMs.
    pub keys: Vec<PathBuf>,
    /// The paths that led nowhere, each with the cause.
    pub unreadable: Vec<(PathBuf, String)>,
    pub rules: LinkRules,
    backend: Arc<dyn Backend>,
    seekers: Arc<Seekers>,
}

/// Why a file that is there can't be used.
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
    pub fn new(backend: Arc<dyn Backend>, paths: &[PathBuf], rules: LinkRules) -> Self {
        let mut sources = Self::of_folders(backend, Vec::new(), rules);
        let (mut packages, mut strangers) = (Vec::new(), Vec::new());
        let mounts = mount_table::read();
        for path in paths {
            heartbeat::note_progress();
            match sources.classify(path, &mounts) {
                Ok((folder, None)) => sources.folders.push(folder),
                Ok((file, Some(Named::Map))) => sources.files.push(file),
                Ok((file, Some(Named::Key))) => sources.keys.push(file),
                Ok((_, Some(Named::Archive(archive)))) => sources.archives.push(archive),
                Ok((_, Some(Named::PartOf(package)))) => packages.push(package),
                Ok((_, Some(Named::Mounted(folders)))) => sources.folders.extend(folders),
                Ok((file, Some(Named::Stranger(package)))) => strangers.push((file, package)),
                Err(error) => sources.unreadable.push((path.clone(), text::cause(&error))),
            }
        }
        // `film/*` names the package's subfolders and stray files too, and `downloads/*` the loose files of a download.
        for (file, package) in strangers {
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

    /// They are absolute and free of links, and need not exist yet.
    pub fn of_folders(backend: Arc<dyn Backend>, folders: Vec<PathBuf>, rules: LinkRules) -> Self {
        let (files, archives, keys, unreadable) = Default::default();
        Self {
            folders,
            files,
            archives,
            keys,
            unreadable,
            rules,
            seekers: Seekers::new(backend.cache_folder()),
            backend,
        }
    }

    /// A folder's real path, or a file's path in its real folder with what it stands for.
    fn classify(&self, path: &Path, mounts: &[Mount]) -> io::Result<(PathBuf, Option<Named>)> {
        let real = self.backend.resolve(path)?;
        let mounted = own_mounts::packages_at(&*self.backend, mounts, &real).map(Named::Mounted);
        if self.look(&real)?.kind == Kind::Folder {
            return Ok((real, mounted));
        }
        let named = std::path::absolute(path)?;
        let folder = self.backend.resolve(named.parent().unwrap_or(&named))?;
        let named = folder.join(named.file_name().unwrap_or_default());
        // A link into a mount may itself be a file of a package elsewhere.
        let is_in_other_package = || {
            let is_mounted = mount_table::holding(mounts, &named).is_some_and(|mount| mount.is_dcpfs);
            !is_mounted && named::home_of(&*self.backend, &named).is_some()
        };
        let kind = match mounted {
            Some(mounted) if !is_in_other_package() => mounted,
            _ => named::classify(&*self.backend, &named, &real),
        };
        Ok((named, Some(kind)))
    }

    pub fn roots(&self) -> impl Iterator<Item = &Path> {
        self.folders.iter().map(PathBuf::as_path).chain(self.files.iter().filter_map(|file| file.parent()))
    }

    pub fn contains(&self, path: &Path) -> bool {
        self.roots().any(|root| path.starts_with(root))
    }

    /// `path` is a source, or came from a listing or from `follow`. It `needs_link` if only a link leads to it.
    pub fn open(&self, path: &Path, needs_link: bool) -> io::Result<OpenDirectory> {
        let folder = self.backend.open_folder(path)?;
        let device = folder.look(Path::new(""))?.device;
        let place = Directory::new(Arc::clone(&self.backend), path, device, folder.file_system());
        let place = Directory { must_be_public: needs_link && self.rules.is_shared, ..place };
        Ok(OpenDirectory { directory: Arc::new(place), folder: folder.into() })
    }

    /// The root of a delivery whose files are in this folder.
    pub fn open_delivery(
        &self,
        home: &OpenDirectory,
        delivery: &Delivery,
    ) -> Result<Arc<Directory>, ArchiveFault> {
        let find = |name: &std::ffi::OsStr| match self.find(home, Path::new(name).into()) {
            Ok(file) => file.ok_or_else(|| "it leads to no file".to_owned()),
            Err(refusal) => Err(refusal.to_string()),
        };
        archive::open(&home.directory, delivery, &find, &self.seekers)
    }

    /// Where a path with links in it leads, and what is there.
    pub fn follow(&self, path: &Path) -> io::Result<(PathBuf, Metadata)> {
        let target = self.backend.resolve(path)?;
        let metadata = self.look(&target)?;
        Ok((target, metadata))
    }

    pub fn check_link_target(&self, target: &Path) -> Result<(), Refusal> {
        if self.rules.may_leave_sources || self.contains(target) {
            Ok(())
        } else {
            Err(Refusal::LeavesSources(target.to_owned()))
        }
    }

    /// Lists a folder of the place, which may be a link.
    pub fn list(&self, open: &OpenDirectory, folder: &Path) -> io::Result<Vec<Entry>> {
        open.list(folder).or_else(|error| {
            let target = open.directory.backend.resolve(&open.directory.path.join(folder))?;
            self.check_link_target(&target).map_err(|_| error)?;
            open.directory.backend.open_folder(&target)?.list(Path::new(""))
        })
    }

    /// Looks for a regular, readable file without opening it. `Ok(None)` means that it is absent.
    pub fn find(&self, open: &OpenDirectory, name: FileName) -> Result<Option<StoredFile>, Refusal> {
        let result = open.look(&name);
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

    fn find_elsewhere(&self, from: &OpenDirectory, name: &Path) -> Result<Option<StoredFile>, Refusal> {
        let (volume, named) = (&from.directory, from.directory.path.join(name));
        let target = match volume.backend.resolve(&named) {
            Ok(target) => target,
            Err(error) => return self.absent_or_refused(&error, &named),
        };
        self.check_link_target(&target)?;
        let Some((parent, name)) = target.parent().zip(target.file_name()) else {
            return Err(Refusal::NotAFile("a folder"));
        };
        let found =
            volume.backend.open_folder(parent).and_then(|folder| Ok((folder.look(name.as_ref())?, folder)));
        let (metadata, folder) = match found {
            Ok(found) => found,
            Err(error) => return self.absent_or_refused(&error, &target),
        };
        // The map could have named a file of its own volume without a link.
        let leaves_volume =
            target != named && !(target.starts_with(&volume.path) && metadata.device == volume.device);
        let place = Directory {
            must_be_public: volume.must_be_public || leaves_volume && self.rules.is_shared,
            guard: Arc::clone(&volume.guard),
            ..Directory::new(Arc::clone(&volume.backend), parent, metadata.device, folder.file_system())
        };
        self.admit(
            &OpenDirectory { directory: Arc::new(place), folder: folder.into() },
            Path::new(name).into(),
            &metadata,
        )
    }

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

    /// With the owner and mode, if permission was denied.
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

    fn look(&self, path: &Path) -> io::Result<Metadata> {
        let name = path.file_name().unwrap_or_default();
        self.backend.open_folder(path.parent().unwrap_or(path))?.look(name.as_ref())
    }
}
