//! Looks for a missing asset among a volume's unmapped files. It may have another name, lie in another folder, or
//! still be in transfer.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use dcp_format::Standard;
use dcp_format::archive::file_names::unnumbered;
use dcp_format::chunk_path::fold;
use dcp_format::hash::{Algorithm, Hash, Hasher};
use dcp_format::transfer_names::final_name;
use uuid::Uuid;

use super::evidence;
use super::locate::Locator;
use crate::catalog::content::Content;
use crate::catalog::documents;
use crate::catalog::folder_contents::STUB_ENDING;
use crate::catalog::map_file::MapFile;
use crate::catalog::names::name_as_text;
use crate::catalog::scope::is_ignored_name;
use crate::storage::{Kind, StoredFile};

/// How many levels of a volume's folders are searched.
const DEPTH: usize = 10;

/// The files on a set's volumes that the map does not name. Each is listed and read at most once, however many assets
/// are missing.
pub(super) struct UnmappedFiles<'a> {
    locator: &'a Locator<'a>,
    by_volume: HashMap<PathBuf, VolumeFiles>,
}

/// The unmapped files of one volume folder.
#[derive(Default)]
struct VolumeFiles {
    /// The files that have not been read, by size. They are read when an asset of their size is missing.
    unread: HashMap<u64, Vec<StoredFile>>,
    by_id: HashMap<Uuid, Vec<StoredFile>>,
    /// The files that have no Id inside, such as images and fonts, by their hashes.
    by_hash: HashMap<Hash, StoredFile>,
    /// One file of each size that has an Id inside.
    with_id: HashMap<u64, PathBuf>,
    /// The files' paths, by case-folded file name.
    by_name: HashMap<String, PathBuf>,
    /// The files of unfinished transfers, by the case-folded path that each will get.
    partial_files: HashMap<String, PathBuf>,
    are_documents_read: bool,
}

/// What is known of a missing asset.
pub(super) struct WantedAsset<'a> {
    pub id: Uuid,
    /// The asset's size, which is unknown only for a packing list.
    pub size: Option<u64>,
    pub hash: Option<&'a Hash>,
}

impl<'a> UnmappedFiles<'a> {
    pub fn new(locator: &'a Locator<'a>) -> Self {
        Self { locator, by_volume: HashMap::new() }
    }

    /// Returns the unmapped files that have the asset's size, and its Id inside or else its hash. A name alone proves
    /// nothing.
    pub fn find(&mut self, volume: &MapFile, wanted: &WantedAsset<'_>) -> Vec<StoredFile> {
        let unmapped_files = self.of(volume);
        match wanted.size {
            Some(size) => unmapped_files.read_size(size),
            None => unmapped_files.read_documents(),
        }
        let by_id = unmapped_files.by_id.get(&wanted.id).into_iter().flatten();
        let by_hash = wanted.hash.and_then(|hash| unmapped_files.by_hash.get(hash));
        by_id
            .chain(by_hash)
            .filter(|file| wanted.size.is_none_or(|size| size == file.stamp.size))
            .cloned()
            .collect()
    }

    /// Returns the file that an unfinished transfer of `path` is writing, if there is one.
    pub fn partial_file(&mut self, volume: &MapFile, path: &str) -> Option<PathBuf> {
        self.of(volume).partial_files.get(&fold(path)).cloned()
    }

    /// Describes a file that the user may take for the missing asset, or returns `None` if there is none.
    pub fn describe_lookalike(
        &mut self,
        volume: &MapFile,
        path: &str,
        wanted: &WantedAsset<'_>,
    ) -> Option<String> {
        if let Some(file) = self.find(volume, wanted).first() {
            return Some(format!(
                "{} has its size and UUID, so it was probably renamed",
                file.name.display()
            ));
        }
        let unmapped_files = self.of(volume);
        if let Some(other) = wanted.size.and_then(|size| unmapped_files.with_id.get(&size)) {
            return Some(format!("{} has its size, and is another asset", other.display()));
        }
        let name = path.rsplit('/').next()?;
        if unmapped_files.by_name.contains_key(&fold(&format!("{name}{STUB_ENDING}"))) {
            return Some(format!("OneDrive could not fetch it, and left {name}{STUB_ENDING} in its place"));
        }
        let had_the_name =
            |file: &&StoredFile| unnumbered(&file.name.to_string_lossy()).as_deref() == Some(name);
        if let Some((loose, size)) = volume.loose_files().find(had_the_name).zip(wanted.size) {
            return Some(format!(
                "{} is named like it, and has {} bytes for {size}",
                loose.name.display(),
                loose.stamp.size
            ));
        }
        let same_name = unmapped_files.by_name.get(&fold(name))?;
        Some(format!("a file of its name is in another folder: {}", same_name.display()))
    }

    fn of(&mut self, volume: &MapFile) -> &mut VolumeFiles {
        self.by_volume.entry(volume.root().into()).or_insert_with(|| VolumeFiles::list(volume, self.locator))
    }
}

impl VolumeFiles {
    fn list(volume: &MapFile, locator: &Locator<'_>) -> Self {
        let mut unmapped_files = Self::default();
        let mut folders = vec![PathBuf::new()];
        while let Some(folder) = folders.pop() {
            let entries = locator.entries(volume, &folder);
            let depth = folder.iter().count();
            let has_own_map =
                Standard::ALL.iter().any(|standard| entries.contains_key(&fold(standard.map_file_name())));
            if has_own_map && depth > 0 {
                continue;
            }
            let mut entries: Vec<_> = entries.values().flatten().collect();
            entries.sort_by_key(|entry| &entry.name);
            for entry in entries {
                let path = folder.join(&entry.name);
                if entry.kind == Kind::Folder {
                    let is_excluded = locator.scope.options.excluded.contains(&volume.root().join(&path));
                    if depth < DEPTH && !is_ignored_name(&entry.name) && !is_excluded {
                        folders.push(path);
                    }
                } else if entry.kind == Kind::File && !locator.is_mapped(&path) {
                    unmapped_files.add(&path, volume, locator);
                }
            }
        }
        for file in volume.loose_files() {
            unmapped_files.unread.entry(file.stamp.size).or_default().push(file.clone());
        }
        unmapped_files
    }

    fn add(&mut self, path: &Path, volume: &MapFile, locator: &Locator<'_>) {
        let name = name_as_text(path.file_name().unwrap_or_default());
        // A partial file is never a candidate: it may have its full size and its header, and not yet its bytes.
        if let Some(final_name) = final_name(&name) {
            let final_path = fold(&name_as_text(path.with_file_name(final_name).as_os_str()));
            self.partial_files.insert(final_path, volume.root().join(path));
        } else if !name.starts_with('.')
            && let Ok(Some(file)) = locator.find(volume, path.into())
        {
            self.by_name.insert(fold(&name), path.into());
            self.unread.entry(file.stamp.size).or_default().push(file);
        }
    }

    fn read_size(&mut self, size: u64) {
        for file in self.unread.remove(&size).unwrap_or_default() {
            self.read(file);
        }
    }

    fn read_documents(&mut self) {
        if std::mem::replace(&mut self.are_documents_read, true) {
            return;
        }
        let is_document =
            |file: &mut StoredFile| file.name.extension().is_some_and(|e| e.eq_ignore_ascii_case("xml"));
        let files: Vec<_> =
            self.unread.values_mut().flat_map(|files| files.extract_if(.., is_document)).collect();
        for file in files {
            self.read(file);
        }
    }

    fn read(&mut self, file: StoredFile) {
        let content = Content::of_file(file.clone());
        let ids = documents::inner_ids(&content);
        for &id in &ids {
            self.by_id.entry(id).or_default().push(file.clone());
        }
        if !ids.is_empty() {
            self.with_id.insert(file.stamp.size, file.path());
        } else if let Some(Ok(bytes)) =
            (content.size() <= evidence::MAX_READ / 4).then(|| content.read(0..content.size()))
        {
            let mut hasher = Hasher::new([Algorithm::Sha1, Algorithm::Sha256]);
            hasher.update(&bytes);
            self.by_hash.extend(hasher.finish().into_iter().map(|hash| (hash, file.clone())));
        }
    }
}
