//! Gives each asset of a set its path in the package's folder.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::sync::Arc;

use dcp_format::Standard;
use dcp_format::chunk_path::{self, fold};

use super::asset::Asset;
use crate::finding::{Code, Finding};
use crate::text;

/// The longest file name, in bytes.
pub const MAX_NAME: usize = 255;
/// The folders in which join and split keep their state. No asset may have these names.
pub const WORK_FOLDERS: [&str; 2] = [".dcpfs-join", ".dcpfs-split"];
/// The most segments that an asset's path may have, which bounds the depth of the mounted tree.
const MAX_SEGMENTS: usize = 64;

/// The paths that are taken in one package's folder. Case is ignored, since a copy may land on FAT or a Mac.
pub struct TakenPaths {
    files: HashSet<String>,
    folders: HashSet<String>,
    /// The last number that was put after each asset's UUID to make a free name.
    attempts: HashMap<uuid::Uuid, usize>,
}

impl Default for TakenPaths {
    fn default() -> Self {
        let generated = Standard::ALL.into_iter().flat_map(|s| [s.map_file_name(), s.index_file_name()]);
        Self {
            files: generated.chain(WORK_FOLDERS).map(fold).collect(),
            folders: HashSet::new(),
            attempts: HashMap::new(),
        }
    }
}

impl TakenPaths {
    pub fn is_free(&self, path: &str) -> bool {
        self.is_free_folded(&fold(path))
    }

    fn is_free_folded(&self, folded: &str) -> bool {
        !self.files.contains(folded)
            && !self.folders.contains(folded)
            && parents(folded).all(|parent| !self.files.contains(parent))
    }

    /// Takes the path, or returns false if it is unusable or not free.
    pub fn claim(&mut self, path: &str) -> bool {
        let folded = fold(path);
        if !is_usable(path) || !self.is_free_folded(&folded) {
            return false;
        }
        for parent in parents(&folded) {
            if !self.folders.contains(parent) {
                self.folders.insert(parent.to_owned());
            }
        }
        self.files.insert(folded)
    }

    /// Takes and returns a name made of the asset's UUID and the extension that its type or its `preferred` name
    /// suggests.
    pub fn claim_uuid(&mut self, asset: &Asset, preferred: Option<&str>) -> String {
        let extension = extension(asset, preferred);
        loop {
            let path = match *self.attempts.entry(asset.id).and_modify(|attempt| *attempt += 1).or_insert(1) {
                1 => format!("{}{extension}", asset.id),
                attempt => format!("{}_{attempt}{extension}", asset.id),
            };
            if self.claim(&path) {
                return path;
            }
        }
    }
}

/// Decodes a file name. One that is not UTF-8 is taken to come from a drive written, or mounted, with a Western code
/// page.
pub fn name_as_text(name: &OsStr) -> Cow<'_, str> {
    match name.to_str() {
        Some(text) => text.into(),
        None => encoding_rs::WINDOWS_1252.decode_without_bom_handling(name.as_encoded_bytes()).0,
    }
}

/// Returns the folders above a relative path, the outermost first.
pub fn parents(path: &str) -> impl Iterator<Item = &str> {
    path.match_indices('/').map(|(end, _)| &path[..end])
}

/// Returns whether the path is safe to use both as a relative file name and in an asset map.
pub fn is_usable(path: &str) -> bool {
    let is_unsafe = |c| text::is_unprintable(c) || !dcp_format::xml::is_legal_character(c);
    (chunk_path::is_portable(path) || !path.contains(is_unsafe))
        && path.trim() == path
        && path.split('/').count() <= MAX_SEGMENTS
        && path.split('/').all(|segment| !matches!(segment, "" | "." | "..") && segment.len() <= MAX_NAME)
}

/// Sets every asset's `path`, and reports the assets that can't have the name that they should. `chunk_paths` holds
/// each asset's normalised Paths, with `None` for one that was refused.
pub(super) fn assign(
    assets: &mut [Asset],
    chunk_paths: &[impl AsRef<[Option<Arc<str>>]>],
    findings: &mut Vec<Finding>,
) {
    let mut taken = TakenPaths::default();
    taken.files.reserve(assets.len());
    let mut order: Vec<usize> = (0..assets.len()).collect();
    // Assets with one chunk choose first, since they keep their own paths.
    order.sort_by_key(|&index| chunk_paths[index].as_ref().len() != 1);
    let mut unnamed = Vec::new();
    for index in order {
        let preferred_paths = preferred_paths(&assets[index], chunk_paths[index].as_ref());
        match preferred_paths.iter().flatten().find(|preferred| taken.claim(preferred)) {
            Some(path) => assets[index].path = Arc::clone(path),
            None => unnamed.push((index, preferred_paths.into_iter().flatten().next())),
        }
    }
    for (index, preferred) in unnamed {
        let asset = &mut assets[index];
        asset.path = taken.claim_uuid(asset, preferred.as_deref()).into();
        if let Some(preferred) = preferred {
            let reason = if is_usable(&preferred) { "is taken" } else { "is no safe file name" };
            let message = format!("the name \"{preferred}\" {reason}, so it is shown as {}", asset.path);
            findings.push(asset.blame(Finding::new(Code::NameClash, message)));
        }
    }
}

/// Returns the paths that would suit the asset, the best first.
fn preferred_paths(asset: &Asset, chunk_paths: &[Option<Arc<str>>]) -> [Option<Arc<str>>; 2] {
    if let [Some(path)] = chunk_paths {
        return [Some(Arc::clone(path)), None];
    }
    let paths: Vec<&str> =
        chunk_paths.iter().map(Option::as_deref).collect::<Option<_>>().unwrap_or_default();
    let original = asset.list_entry().and_then(|listing| listing.original_file_name.as_deref());
    [shared_path(&paths).map(Arc::from), original.and_then(|name| beside(&paths, name)).map(Arc::from)]
}

/// Returns the path that all chunks share, if need be without a suffix such as `.part1` or `.aa`.
fn shared_path<'a>(paths: &[&'a str]) -> Option<&'a str> {
    let first = *paths.first()?;
    let fits =
        |stem: &&str| paths.iter().all(|path| path == stem || without_split_suffix(path) == Some(stem));
    [Some(first), without_split_suffix(first)].into_iter().flatten().find(fits)
}

fn without_split_suffix(path: &str) -> Option<&str> {
    let (stem, suffix) = path.rsplit_once('.')?;
    let digits = suffix.strip_prefix("part").unwrap_or(suffix);
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    let is_letters = suffix.len() >= 2 && suffix.bytes().all(|byte| byte.is_ascii_lowercase());
    ((is_number || is_letters) && !stem.is_empty() && !stem.ends_with('/')).then_some(stem)
}

/// Returns the OriginalFileName, placed in the folder that the chunks share, since subtitles find fonts and images by
/// relative name.
fn beside(paths: &[&str], original: &str) -> Option<String> {
    let name = chunk_path::readings(original).ok()?.pop()?;
    let folder = |path: &&str| path.rsplit_once('/').map(|(folder, _)| folder.to_owned());
    match paths
        .first()
        .and_then(folder)
        .filter(|first| paths.iter().all(|path| folder(path).as_ref() == Some(first)))
    {
        Some(folder) if !name.contains('/') => Some(format!("{folder}/{name}")),
        _ => Some(name),
    }
}

fn extension(asset: &Asset, preferred: Option<&str>) -> &'static str {
    const KNOWN: [(&str, &str); 6] = [
        ("mxf", ".mxf"),
        ("xml", ".xml"),
        ("png", ".png"),
        ("ttf", ".ttf"),
        ("otf", ".otf"),
        ("font", ".ttf"),
    ];
    let by_name = preferred.and_then(|name| name.rsplit('.').next());
    let hints = [asset.is_packing_list().then_some("xml"), asset.media_type(), by_name];
    let find = |hint: &str| KNOWN.into_iter().find(|(word, _)| hint.to_ascii_lowercase().contains(word));
    hints.into_iter().flatten().find_map(find).map_or("", |(_, extension)| extension)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn split_suffixes_are_removed() {
        for paths in [
            &["d/a.mxf", "d/a.mxf"][..],
            &["d/a.mxf.aa", "d/a.mxf.ab"],
            &["d/a.mxf.part1", "d/a.mxf.part10"],
            &["d/a.mxf.9", "d/a.mxf.0000010"],
            &["d/a.mxf", "d/a.mxf.1"],
        ] {
            assert_eq!(shared_path(paths), Some("d/a.mxf"), "{paths:?}");
        }
        assert_eq!(shared_path(&["a1.mxf", "a2.mxf"]), None);
        assert_eq!(shared_path(&["d/.1", "d/.2"]), None);
    }

    #[test]
    fn a_path_is_taken_whatever_its_case_and_a_file_is_no_folder() {
        let mut taken = TakenPaths::default();
        assert!(taken.claim("Subs/É.png") && taken.claim("subs/b.png"));
        for path in [
            "SUBS/e\u{301}.PNG",
            "subs",
            "subs/b.png/c",
            "assetmap.XML",
            "a\u{1b}b",
            "../a",
            &"n".repeat(256),
        ] {
            assert!(!taken.claim(path), "{path}");
        }
    }
}
