//! Finds the file that a chunk's Path means: the literal name first, then the one near match.

use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ffi::OsStr;
use std::os::fd::{AsFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use uuid::Uuid;

use super::sources::{Sources, io_finding};
use super::volume::{MapFile, open_folder};
use super::{ChunkFile, Content, embedded_ids};
use crate::finding::{Code, Finding};
use crate::format::asset_map::AssetMap;
use crate::format::chunk_path::{self, fold};
use crate::text;

/// A folder's entries by their folded names.
type FoldedListing = HashMap<String, Vec<PathBuf>>;

/// Serves one set. What it needs only for odd packages is worked out on first use.
pub(super) struct Locator<'a> {
    map: &'a AssetMap,
    pub sources: &'a Sources,
    /// The Paths and volumes of the chunks that could mean each folded name.
    claims: OnceCell<HashMap<String, BTreeSet<(String, u32)>>>,
    listings: RefCell<HashMap<PathBuf, Rc<FoldedListing>>>,
    strays: RefCell<HashMap<PathBuf, Rc<Vec<ChunkFile>>>>,
    /// Only the folder last used stays open: a set may have thousands.
    open: RefCell<Option<(PathBuf, Rc<OwnedFd>)>>,
}

pub(super) struct Located {
    pub file: ChunkFile,
    /// The reading of the Path that led to the file.
    pub path: String,
    pub is_literal: bool,
}

type Outcome = Result<Option<Located>, Box<Finding>>;

impl<'a> Locator<'a> {
    pub fn new(map: &'a AssetMap, sources: &'a Sources) -> Self {
        let (claims, listings, strays, open) = Default::default();
        Self { map, sources, claims, listings, strays, open }
    }

    /// `readings` come from `chunk_path::readings`. `Ok(None)` means that the volume has no such file.
    pub fn locate(&self, volume: &Arc<MapFile>, readings: &[String]) -> Outcome {
        let Some(literal) = readings.first() else { return Ok(None) };
        if let Some(file) = self.find(volume, Path::new(literal))? {
            return Ok(Some(Located { file, path: literal.clone(), is_literal: true }));
        }
        let mut matches = BTreeMap::new();
        for reading in
            readings.iter().filter(|reading| self.claimants(reading).all(|(path, _)| path == literal))
        {
            for path in self.near_matches(&volume.root, reading) {
                matches.entry(path).or_insert(reading);
            }
        }
        if matches.len() > 1 {
            let message =
                format!("it could be any of {}", text::list(matches.keys().map(|path| path.display())));
            return Err(Finding::new(Code::AmbiguousPath, message).in_file(volume.root.join(literal)).into());
        }
        let Some((path, reading)) = matches.pop_first() else { return Ok(None) };
        let number = readings.iter().position(|other| other == reading).unwrap_or(0) as u8;
        let locate = |file| Located {
            file: ChunkFile { reading: number, ..file },
            path: reading.clone(),
            is_literal: false,
        };
        Ok(self.find(volume, &path)?.map(locate))
    }

    /// Whether no chunk on another volume has this name, so that the file is the same wherever it lies.
    pub fn is_own_name(&self, readings: &[String], volume: u32) -> bool {
        readings.iter().all(|reading| self.claimants(reading).all(|&(_, other)| other == volume))
    }

    /// An unmapped file beside the missing one that has its size and carries its Id.
    pub fn find_renamed(
        &self,
        volume: &Arc<MapFile>,
        missing: &str,
        id: Uuid,
        size: Option<u64>,
    ) -> Option<PathBuf> {
        let folder = Path::new(missing).parent().unwrap_or(Path::new(""));
        let strays =
            Rc::clone(self.strays.borrow_mut().entry(volume.root.join(folder)).or_insert_with(|| {
                let listing = self.listing(&volume.root, folder);
                let unmapped = listing
                    .values()
                    .flatten()
                    .filter(|path| self.claimants(&path.to_string_lossy()).next().is_none());
                Rc::new(unmapped.filter_map(|path| self.find(volume, path).ok()?).collect())
            }));
        let carries_id = |file: &&ChunkFile| matches!(embedded_ids(&Content::of_file((*file).clone())), Ok(Some(ids)) if ids.contains(&id));
        strays
            .iter()
            .filter(|file| Some(file.stamp.size) == size)
            .filter(carries_id)
            .map(|file| file.path.to_path_buf())
            .min()
    }

    fn find(&self, volume: &Arc<MapFile>, relative: &Path) -> Result<Option<ChunkFile>, Box<Finding>> {
        let mut open = self.open.borrow_mut();
        let folder = match &*open {
            Some((root, folder)) if root.as_os_str() == volume.root.as_os_str() => Rc::clone(folder),
            _ => {
                let folder =
                    Rc::new(open_folder(&volume.root).map_err(|error| io_finding(&error, &volume.root))?);
                Rc::clone(&open.insert((volume.root.clone(), folder)).1)
            }
        };
        Ok(self.sources.find(&volume.root, folder.as_fd(), relative)?.map(|found| ChunkFile {
            volume: Arc::clone(volume),
            path: found.path.into(),
            stamp: found.stamp,
            device: found.device,
            reading: 0,
            kept: None,
        }))
    }

    fn claimants(&self, name: &str) -> impl Iterator<Item = &(String, u32)> + use<'_> {
        let claims = self.claims.get_or_init(|| {
            let mut claims: HashMap<_, BTreeSet<_>> = HashMap::new();
            for chunk in self.map.chunks() {
                let readings = chunk_path::readings(&chunk.path).unwrap_or_default();
                for reading in &readings {
                    claims
                        .entry(fold(reading))
                        .or_default()
                        .insert((readings[0].clone(), chunk.volume().unwrap_or(1)));
                }
            }
            claims
        });
        claims.get(&fold(name)).into_iter().flatten()
    }

    /// The paths on disk that differ from `reading` only in case or accents.
    fn near_matches(&self, root: &Path, reading: &str) -> Vec<PathBuf> {
        /// Two already mean an ambiguity. The bound keeps looping links from multiplying them.
        const ENOUGH: usize = 16;
        reading.split('/').fold(vec![PathBuf::new()], |folders, segment| {
            let matches_in = |folder: &PathBuf| {
                self.listing(root, folder).get(&fold(segment)).cloned().unwrap_or_default()
            };
            folders.iter().flat_map(matches_in).take(ENOUGH).collect()
        })
    }

    fn listing(&self, root: &Path, folder: &Path) -> Rc<FoldedListing> {
        let full_path = root.join(folder);
        Rc::clone(self.listings.borrow_mut().entry(full_path.clone()).or_insert_with(|| {
            let mut listing = FoldedListing::new();
            let is_allowed = full_path.canonicalize().is_ok_and(|real| self.sources.allows(&real));
            for entry in is_allowed
                .then(|| std::fs::read_dir(&full_path).ok())
                .flatten()
                .into_iter()
                .flatten()
                .flatten()
            {
                listing
                    .entry(fold(&name_as_text(&entry.file_name())))
                    .or_default()
                    .push(folder.join(entry.file_name()));
            }
            Rc::new(listing)
        }))
    }
}

/// A name that is not UTF-8 comes from a drive written, or mounted, with a Western code page.
pub(super) fn name_as_text(name: &OsStr) -> std::borrow::Cow<'_, str> {
    match name.to_str() {
        Some(text) => text.into(),
        None => encoding_rs::WINDOWS_1252.decode_without_bom_handling(name.as_encoded_bytes()).0,
    }
}
