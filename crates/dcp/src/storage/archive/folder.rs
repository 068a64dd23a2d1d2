//! Shows the members of a delivery's archives as one tree of folders, behind the same calls as a disk.

use std::collections::{BTreeMap, HashMap};
use std::ffi::OsStr;
use std::io;
use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dcp_format::archive::file_names::Delivery;
use dcp_format::archive::{Member, Storage, code_pages};

use super::container::Container;
use super::deflated_readers::DeflatedReaders;
use super::member::StoredMember;
use super::part_finder::{ArchiveFault, FaultKind, PartFinder};
use crate::platform::file_system::FileSystemKind;
use crate::platform::metadata::{Entry, FileGeneration, Kind, Metadata, Stamp};
use crate::storage::backend::{Access, Backend, OpenFile, OpenFolder, SeekProgress};
use crate::storage::directory::{Directory, EnclosingArchive, StoredFile};

/// The most levels of archives within archives. A download of a folder that holds a zip has two.
const MAX_NESTING: usize = 3;
/// The most archives that are opened within one outermost archive.
const MAX_INNER_ARCHIVES: usize = 1000;

/// The members of all archives of one delivery, by their paths.
struct Tree {
    /// The path of the archive that the delivery is named after. The members appear below it.
    path: PathBuf,
    members: BTreeMap<PathBuf, Arc<StoredMember>>,
    /// Maps a path whose last name is decoded by another code page to the path as it is listed.
    other_readings: HashMap<PathBuf, PathBuf>,
    device: u64,
    file_system: FileSystemKind,
    deflated_readers: Arc<DeflatedReaders>,
}

/// A folder within a tree. The root folder also serves as the tree's backend.
struct ArchiveFolder {
    tree: Arc<Tree>,
    /// The folder's path from the tree's root.
    path: PathBuf,
}

/// Reads the delivery's archives, and returns the directory at their root. `find` returns a file of the
/// `home` folder, or why it can't be used.
pub(in crate::storage) fn open(
    home: &Directory,
    delivery: &Delivery,
    find: &dyn Fn(&OsStr) -> Result<StoredFile, String>,
    deflated_readers: &Arc<DeflatedReaders>,
) -> Result<Arc<Directory>, ArchiveFault> {
    let path = home.path.join(delivery.name());
    let (depth, inner_count) = match &home.enclosing_archive {
        Some(outer) => (outer.depth + 1, Arc::clone(&outer.inner_count)),
        None => (1, Arc::default()),
    };
    if depth > MAX_NESTING
        || inner_count.fetch_add(1, std::sync::atomic::Ordering::Relaxed) > MAX_INNER_ARCHIVES
    {
        let message =
            format!("the limit is {MAX_NESTING} levels of archives, and {MAX_INNER_ARCHIVES} within one");
        return Err(ArchiveFault::new(FaultKind::Limit, path, message));
    }
    let containers = PartFinder { folder: &home.path, find }.open_all(delivery)?;
    let first = containers.first().map_or(home, |container| &container.parts.files[0].directory);
    let mut tree = Tree {
        path: path.clone(),
        members: BTreeMap::new(),
        other_readings: HashMap::new(),
        device: first.device,
        file_system: first.file_system,
        deflated_readers: Arc::clone(deflated_readers),
    };
    let loose_files =
        delivery.loose_files.as_ref().map(|names| names.iter().flat_map(|name| find(name)).collect());
    let outer_files = home.enclosing_archive.iter().flat_map(|outer| outer.files.iter().cloned());
    let files = delivery.names().map(|name| home.path.join(name)).chain(outer_files).collect();
    let mut enclosing_archive =
        EnclosingArchive { path, files, loose_files, skipped: Vec::new(), depth, inner_count };
    for mut container in containers {
        let member_list = std::mem::take(&mut container.member_list);
        enclosing_archive.skipped.extend(member_list.skipped);
        let container = Arc::new(container);
        member_list.members.into_iter().for_each(|member| tree.add(&container, member));
    }
    let device = tree.device;
    let file_system = tree.file_system;
    let root = Arc::new(ArchiveFolder { tree: Arc::new(tree), path: PathBuf::new() });
    let directory = Directory::new(root, &enclosing_archive.path, device, file_system);
    Ok(Arc::new(Directory { enclosing_archive: Some(Arc::new(enclosing_archive)), ..directory }))
}

impl Tree {
    fn add(&mut self, container: &Arc<Container>, mut member: Member) {
        for reading in member.legacy_name.iter().flat_map(|name| code_pages::readings(name)) {
            if reading.iter().count() == member.path.iter().count() {
                for (listed, other) in member.path.ancestors().zip(reading.ancestors()) {
                    if let Some(name) = other.file_name().filter(|&name| Some(name) != listed.file_name()) {
                        self.other_readings.insert(listed.with_file_name(name), listed.to_owned());
                    }
                }
            }
        }
        let path = member.path.clone();
        // In a tar the later of two is the newer. Unpackers of zips differ in which they take.
        if let Some(earlier) = self.members.get(&path)
            && let (Storage::Zip(old), Storage::Zip(new)) = (&earlier.storage, &member.storage)
            && (old.crc, earlier.size()) != (new.crc, member.size)
        {
            member.storage = Storage::Packed("two different members have this name".into());
        }
        self.members.insert(path, Arc::new(StoredMember::new(Arc::clone(container), member)));
    }

    /// Returns the path as it is listed, for a path whose names may have been decoded by another code page.
    fn listed(&self, path: PathBuf) -> PathBuf {
        if self.other_readings.is_empty() || self.members.contains_key(&path) {
            return path;
        }
        path.iter().fold(PathBuf::new(), |folder, name| {
            let path = folder.join(name);
            self.other_readings.get(&path).cloned().unwrap_or(path)
        })
    }

    /// Returns the members below a folder, with their paths from there.
    fn below<'a>(&'a self, folder: &'a Path) -> impl Iterator<Item = (&'a Path, &'a StoredMember)> {
        let later = self.members.range::<Path, _>((Bound::Excluded(folder), Bound::Unbounded));
        later.map_while(move |(path, member)| Some((path.strip_prefix(folder).ok()?, &**member)))
    }

    /// Returns the member at an absolute path, which starts with the tree's own path.
    fn member_at(&self, path: &Path) -> Option<&StoredMember> {
        Some(self.members.get(&self.listed(path.strip_prefix(&self.path).ok()?.into()))?)
    }
}

impl ArchiveFolder {
    fn member(&self, path: &Path) -> io::Result<&Arc<StoredMember>> {
        Ok(self.tree.members.get(&self.tree.listed(self.path.join(path))).ok_or(io::ErrorKind::NotFound)?)
    }
}

impl Backend for ArchiveFolder {
    /// Always fails, since no link in an archive is followed.
    fn resolve(&self, _: &Path) -> io::Result<PathBuf> {
        Err(io::ErrorKind::NotFound.into())
    }

    fn open_folder(&self, path: &Path) -> io::Result<Box<dyn OpenFolder>> {
        let path = path.strip_prefix(&self.tree.path).map_err(|_| io::ErrorKind::NotFound)?;
        Ok(Box::new(Self { tree: Arc::clone(&self.tree), path: path.into() }))
    }

    fn is_deflated(&self, path: &Path) -> bool {
        self.tree.member_at(path).is_some_and(StoredMember::is_deflated)
    }

    fn settle_size(&self, path: &Path, size: u64) -> bool {
        self.tree.member_at(path).is_some_and(|member| member.settle_size(size))
    }

    fn long_seek(&self, path: &Path) -> Option<SeekProgress> {
        self.tree.member_at(path)?.long_seek(&self.tree.deflated_readers)
    }
}

impl OpenFolder for ArchiveFolder {
    fn file_system(&self) -> FileSystemKind {
        self.tree.file_system
    }

    fn list(&self, path: &Path) -> io::Result<Vec<Entry>> {
        let folder = self.tree.listed(self.path.join(path));
        let mut entries = Vec::<Entry>::new();
        for (path, member) in self.tree.below(&folder) {
            let mut segments = path.iter();
            let Some(name) = segments.next() else { continue };
            let kind = if segments.next().is_some() { Kind::Folder } else { member.kind() };
            match entries.last_mut().filter(|last| last.name == name) {
                Some(namesake) => namesake.kind = kind,
                None => entries.push(Entry { name: name.into(), kind }),
            }
        }
        Ok(entries)
    }

    fn stat(&self, path: &Path) -> io::Result<Metadata> {
        let folder = self.tree.listed(self.path.join(path));
        if folder.as_os_str().is_empty() || self.tree.below(&folder).next().is_some() {
            let stamp = Stamp { size: 0, modified: std::time::UNIX_EPOCH };
            return Ok(Metadata::plain(Kind::Folder, stamp, FileGeneration::default(), self.tree.device));
        }
        Ok(Metadata { device: self.tree.device, ..self.member(path)?.stat()? })
    }

    fn open(&self, path: &Path, access: Access) -> io::Result<Box<dyn OpenFile>> {
        self.member(path)?.open(access, &self.tree.deflated_readers)
    }

    fn check_readable(&self, path: &Path) -> io::Result<()> {
        self.member(path)?.check_readable()
    }
}
