//! Finds the file that a chunk's Path means: the literal name, or else the only near match.

use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use dcp_format::asset_map::AssetMap;
use dcp_format::chunk_path::{self, fold};

use crate::catalog::content::ChunkFile;
use crate::catalog::map_file::{MapFile, refusal_finding};
use crate::catalog::names::name_as_text;
use crate::catalog::scope::Scope;
use crate::finding::{Code, Finding};
use crate::storage::{Entry, FileName, OpenDirectory, StoredFile};
use crate::text;

/// A folder's entries, by their case-folded names.
type FoldedEntries = HashMap<String, Vec<Entry>>;

/// Finds the files of one asset map. What only odd packages need is worked out on first use.
pub struct Locator<'a> {
    map: &'a AssetMap,
    pub(super) scope: &'a Scope,
    /// The chunks that could mean each case-folded name.
    name_uses: OnceCell<HashMap<String, NameUse>>,
    entries: RefCell<HashMap<PathBuf, Rc<FoldedEntries>>>,
    /// The folders that were used last. Only these stay open, since a set may have thousands.
    open: RefCell<Vec<OpenDirectory>>,
}

/// What the chunks that could mean one name have in common. A field is `None` if they differ in it.
struct NameUse {
    literal_path: Option<String>,
    volume: Option<u32>,
}

/// The file that was found for a chunk.
pub struct Located {
    pub file: ChunkFile,
    /// The spelling of the Path that led to the file.
    pub path: Arc<str>,
    pub is_literal: bool,
}

type LocateResult = Result<Option<Located>, Box<Finding>>;

impl<'a> Locator<'a> {
    pub fn new(map: &'a AssetMap, scope: &'a Scope) -> Self {
        Self { map, scope, name_uses: OnceCell::new(), entries: RefCell::default(), open: RefCell::default() }
    }

    /// Finds the file for the `stated` Path, given its `chunk_path::readings`. `Ok(None)` means that the volume has
    /// no such file.
    pub(super) fn locate(&self, volume: &MapFile, stated: &Arc<str>, readings: &[String]) -> LocateResult {
        let Some(literal) = readings.first() else { return Ok(None) };
        let path = if **stated == **literal { Arc::clone(stated) } else { literal.as_str().into() };
        if let Some(file) = self.find(volume, Arc::clone(&path).into())? {
            return Ok(Some(Located { file: file.into(), path, is_literal: true }));
        }
        let mut matches = BTreeMap::new();
        for (number, reading) in readings.iter().enumerate() {
            if self.name_use(reading).is_none_or(|name_use| name_use.literal_path.as_ref() == Some(literal)) {
                for path in self.near_matches(volume, reading) {
                    matches.entry(path).or_insert(number);
                }
            }
        }
        if matches.len() > 1 {
            let message =
                format!("it could be any of {}", text::list(matches.keys().map(|path| path.display())));
            return Err(Finding::new(Code::AmbiguousPath, message)
                .in_file(volume.root().join(literal))
                .into());
        }
        let Some((path, number)) = matches.pop_first() else { return Ok(None) };
        let locate = |stored| Located {
            file: ChunkFile { stored, reading: number as u8, is_join_copy: false },
            path: readings[number].as_str().into(),
            is_literal: false,
        };
        Ok(self.find(volume, path.as_path().into())?.map(locate))
    }

    /// Finds a file that is most likely not there. The file is opened only if the folder's cached listing has its
    /// name.
    pub fn locate_if_listed(
        &self,
        volume: &MapFile,
        stated: &Arc<str>,
        readings: &[String],
    ) -> Option<Located> {
        let is_listed = readings.iter().any(|reading| !self.near_matches(volume, reading).is_empty());
        if is_listed { self.locate(volume, stated, readings).ok()? } else { None }
    }

    /// Returns whether no chunk of another volume has this name, so that the file means the same wherever it lies.
    pub fn is_own_name(&self, readings: &[String], volume: u32) -> bool {
        readings
            .iter()
            .all(|reading| self.name_use(reading).is_none_or(|name_use| name_use.volume == Some(volume)))
    }

    /// Returns whether any chunk of the map could mean this path.
    pub(super) fn is_mapped(&self, path: &Path) -> bool {
        self.name_use(&name_as_text(path.as_os_str())).is_some()
    }

    pub(super) fn find(&self, volume: &MapFile, name: FileName) -> Result<Option<StoredFile>, Box<Finding>> {
        let sources = &self.scope.sources;
        let open = self
            .open(volume)
            .map_err(|error| refusal_finding(&sources.explain(&error, volume.root()), volume.root()))?;
        sources
            .find(&open, name.clone())
            .map_err(|refusal| refusal_finding(&refusal, &volume.root().join(&*name)).into())
    }

    pub(super) fn open(&self, volume: &MapFile) -> std::io::Result<OpenDirectory> {
        const KEPT_OPEN: usize = 4;
        let mut open = self.open.borrow_mut();
        if let Some(folder) = open.iter().find(|folder| folder.directory == volume.directory) {
            return Ok(folder.clone());
        }
        let folder = volume.directory.open()?;
        open.truncate(KEPT_OPEN - 1);
        open.insert(0, folder.clone());
        Ok(folder)
    }

    fn name_use(&self, name: &str) -> Option<&NameUse> {
        let name_uses = self.name_uses.get_or_init(|| {
            let mut name_uses = HashMap::new();
            for chunk in self.map.chunks() {
                let readings = chunk_path::readings(&chunk.path).unwrap_or_default();
                let volume = chunk.volume().unwrap_or(1);
                for reading in &readings {
                    let new = || NameUse { literal_path: Some(readings[0].clone()), volume: Some(volume) };
                    let name_use = name_uses.entry(fold(reading)).or_insert_with(new);
                    name_use.literal_path.take_if(|path| *path != readings[0]);
                    name_use.volume.take_if(|other| *other != volume);
                }
            }
            name_uses
        });
        name_uses.get(&fold(name))
    }

    /// Returns the paths on the volume that differ from `reading` only in case or in how accents are composed.
    pub(super) fn near_matches(&self, volume: &MapFile, reading: &str) -> Vec<PathBuf> {
        /// The most matches that are kept. Two already mean an ambiguity, and the bound keeps looping links from
        /// multiplying them.
        const ENOUGH: usize = 16;
        reading.split('/').map(fold).fold(vec![PathBuf::new()], |folders, segment| {
            let matches_in = |folder: &PathBuf| {
                let entries = self.entries(volume, folder);
                entries
                    .get(&segment)
                    .into_iter()
                    .flatten()
                    .map(|entry| folder.join(&entry.name))
                    .collect::<Vec<_>>()
            };
            folders.iter().flat_map(matches_in).take(ENOUGH).collect()
        })
    }

    /// Lists a folder of the volume, once. A folder that can't be listed has no entries.
    pub(super) fn entries(&self, volume: &MapFile, folder: &Path) -> Rc<FoldedEntries> {
        let list = || {
            let mut entries = FoldedEntries::new();
            let listed = self.open(volume).and_then(|open| self.scope.sources.list(&open, folder));
            for entry in listed.unwrap_or_default() {
                entries.entry(fold(&name_as_text(&entry.name))).or_default().push(entry);
            }
            Rc::new(entries)
        };
        Rc::clone(self.entries.borrow_mut().entry(volume.root().join(folder)).or_insert_with(list))
    }
}
