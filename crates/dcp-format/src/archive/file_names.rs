//! Tells by their names which files of a folder are archives, and which belong together.

use std::collections::{BTreeMap, HashSet};
use std::ffi::{OsStr, OsString};

use crate::transfer_names::{final_name, is_record};

/// The extensions of archives that must be unpacked before they can be read.
const PACKED: [&str; 11] =
    ["7z", "rar", "zipx", "tgz", "tbz2", "txz", "tar.gz", "tar.bz2", "tar.xz", "tar.zst", "tar.lz4"];

/// The files that are opened as one folder: one archive, or all the zips of a Google Drive download.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Delivery {
    /// The delivery's archives, of which there is at least one.
    pub archives: Vec<ArchiveFiles>,
    /// The files beside a Google Drive download that may be its large members, which Drive sends by themselves. Any
    /// other delivery has `None`.
    pub loose_files: Option<Vec<OsString>>,
}

/// The names of the files that make up one archive.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum ArchiveFiles {
    /// An archive's main file, with the `.z01` files that share its stem, by their numbers.
    Whole { name: OsString, disks: BTreeMap<u32, OsString> },
    /// The `.z01` files of a split zip whose final `.zip` is absent.
    Disks(BTreeMap<u32, OsString>),
    /// The pieces of an archive that was cut into `.zip.001`, `.zip.002` and so on.
    Slices(BTreeMap<u32, OsString>),
    /// An archive that is still being transferred, such as a `.zip.crdownload`.
    Unfinished(OsString),
}

/// Which of the `ArchiveFiles` a file's name suggests, with the part's number.
enum NameKind {
    Whole,
    Disk(u32),
    Slice(u32),
    Unfinished,
}

fn strip_ending<'a>(name: &'a str, ending: &str) -> Option<&'a str> {
    let (stem, rest) = name.split_at_checked(name.len().checked_sub(ending.len())?)?;
    if rest.eq_ignore_ascii_case(ending) { stem.strip_suffix('.') } else { None }
}

/// Parses a number that has at least `least` digits and nothing else.
fn digits(text: &str, least: usize) -> Option<u32> {
    (text.len() >= least && text.bytes().all(|byte| byte.is_ascii_digit())).then(|| text.parse().ok())?
}

/// Returns the name without its archive extension, or `None` if it has none.
fn stem_of(name: &str) -> Option<&str> {
    ["zip", "tar"].iter().chain(&PACKED).find_map(|ending| strip_ending(name, ending))
}

/// Returns which part of an archive a name suggests, and the stem that all its parts share.
fn kind_of(name: &str) -> Option<(NameKind, &str)> {
    if let Some(stem) = stem_of(name) {
        return Some((NameKind::Whole, stem));
    }
    let (stem, ending) = name.rsplit_once('.')?;
    if let Some(number) = ending.strip_prefix(['z', 'Z']).and_then(|number| digits(number, 2)) {
        return Some((NameKind::Disk(number), stem));
    }
    match digits(ending, 3) {
        Some(number) => stem_of(stem).map(|_| (NameKind::Slice(number), stem)),
        None if name.starts_with("Unconfirmed ") && ending == "crdownload" => {
            Some((NameKind::Unfinished, stem))
        }
        None => Some((NameKind::Unfinished, kind_of(final_name(name)?)?.1)),
    }
}

/// Returns whether the name is that of an archive or of a part of one.
pub fn is_archive(name: &OsStr) -> bool {
    // A library may have a million of these files, so they skip the slower tests.
    const NEVER: [&[u8]; 3] = [b".png", b".mxf", b".xml"];
    let is_package_file = NEVER.iter().any(|ending| name.as_encoded_bytes().ends_with(ending));
    !is_package_file && kind_of(&name.to_string_lossy()).is_some()
}

/// Returns what an archive's folder would be called if it were unpacked.
pub fn unpacked_name(name: &str) -> &str {
    let stem = kind_of(name).map_or(name, |(_, stem)| stem_of(stem).unwrap_or(stem));
    download_of(stem).and_then(|download| download.rsplit_once('-')).map_or(stem, |(folder, _)| folder)
}

/// Removes the ` (1)` that a browser adds to a second download.
fn without_copy_number(stem: &str) -> &str {
    let split = stem.strip_suffix(')').and_then(|stem| stem.rsplit_once('('));
    split.filter(|(_, number)| digits(number, 1).is_some()).map_or(stem, |(stem, _)| stem.trim_end())
}

/// Splits off the `-001` with which Google Drive numbers the files of a download.
fn split_counter(stem: &str) -> Option<(&str, u32)> {
    let (rest, counter) = without_copy_number(stem).rsplit_once('-')?;
    Some((rest, digits(counter, 3)?))
}

fn without_counter(stem: &str) -> Option<&str> {
    split_counter(stem).map(|(rest, _)| rest)
}

/// Returns what a loose file was called before Google Drive and the browser numbered it.
pub fn unnumbered(name: &str) -> Option<String> {
    let (stem, ending) = name.rsplit_once('.')?;
    Some(format!("{}.{ending}", without_counter(stem)?))
}

/// Returns `FOLDER-TIME` for a Google Drive zip's stem, which is `FOLDER-TIME-NNN` or `FOLDER-TIME-N-NNN`.
fn download_of(stem: &str) -> Option<&str> {
    let ends_in_time = |name: &&str| {
        let time = name.rsplit_once('-').and_then(|(_, time)| time.strip_suffix('Z')?.split_once('T'));
        time.is_some_and(|(day, hour)| digits(day, 8).and(digits(hour, 6)).is_some())
    };
    let rest = without_counter(stem)?;
    let shorter =
        rest.rsplit_once('-').filter(|(_, number)| digits(number, 1).is_some()).map(|(name, _)| name);
    Some(rest).filter(ends_in_time).or(shorter.filter(ends_in_time))
}

/// Returns whether the name could be that of a file that Google Drive has delivered outside its zips.
pub fn may_be_loose(name: &OsStr) -> bool {
    let name = name.to_string_lossy();
    let stem = name.rsplit_once('.').map_or(&*name, |(stem, _)| stem);
    (without_counter(stem).is_some() || strip_ending(&name, "mxf").is_some()) && kind_of(&name).is_none()
}

/// Groups the archives among the `names` of one folder's files into deliveries.
pub fn deliveries(names: &[OsString]) -> Vec<Delivery> {
    let known: HashSet<&OsStr> = names.iter().map(OsString::as_os_str).collect();
    let is_here = |name: Option<&str>| name.is_some_and(|name| known.contains(OsStr::new(name)));
    let mut archives = Vec::new();
    let mut disks: BTreeMap<String, BTreeMap<u32, OsString>> = BTreeMap::new();
    let mut slices: BTreeMap<String, BTreeMap<u32, OsString>> = BTreeMap::new();
    for name in names {
        let text = name.to_string_lossy();
        let name = name.clone();
        match kind_of(&text) {
            Some((NameKind::Whole, _)) => archives.push(ArchiveFiles::Whole { name, disks: BTreeMap::new() }),
            Some((NameKind::Unfinished, _)) if is_record(&text) && is_here(final_name(&text)) => {}
            Some((NameKind::Unfinished, _)) => archives.push(ArchiveFiles::Unfinished(name)),
            Some((NameKind::Disk(number), stem)) => {
                disks.entry(stem.to_lowercase()).or_default().insert(number, name);
            }
            Some((NameKind::Slice(number), stem)) => {
                slices.entry(stem.to_lowercase()).or_default().insert(number, name);
            }
            None => {}
        }
    }
    for parts in &mut archives {
        if let ArchiveFiles::Whole { name, disks: own } = parts
            && let Some(stem) = strip_ending(&name.to_string_lossy(), "zip")
        {
            *own = disks.remove(&stem.to_lowercase()).unwrap_or_default();
        }
    }
    archives.extend(
        disks.into_values().map(ArchiveFiles::Disks).chain(slices.into_values().map(ArchiveFiles::Slices)),
    );
    archives.sort_by(|a, b| a.name().cmp(b.name()));

    let mut all = Vec::<Delivery>::new();
    let mut downloads = BTreeMap::new();
    for parts in archives {
        let name = parts.name().to_string_lossy().into_owned();
        let awaited = final_name(&name).filter(|&name| !is_here(Some(name)));
        let Some(download) = strip_ending(awaited.unwrap_or(&name), "zip").and_then(download_of) else {
            all.push(Delivery { archives: vec![parts], loose_files: None });
            continue;
        };
        let index = *downloads.entry(download.to_owned()).or_insert(all.len());
        if index == all.len() {
            let loose_files = names.iter().filter(|name| may_be_loose(name)).cloned().collect();
            all.push(Delivery { archives: Vec::new(), loose_files: Some(loose_files) });
        }
        all[index].archives.push(parts);
    }
    all
}

impl ArchiveFiles {
    /// Returns the name of the file that stands for the archive in messages and paths.
    pub fn name(&self) -> &OsStr {
        match self {
            Self::Whole { name, .. } | Self::Unfinished(name) => name,
            Self::Disks(parts) | Self::Slices(parts) => {
                parts.values().next().map_or("".as_ref(), |name| name)
            }
        }
    }

    /// Returns the download's name and the zip's number for a Google Drive zip. A second download of the zip gives
    /// the same.
    pub fn counter(&self) -> Option<(String, u32)> {
        let name = self.name().to_string_lossy();
        split_counter(strip_ending(&name, "zip")?).map(|(rest, counter)| (rest.into(), counter))
    }

    fn names(&self) -> Vec<&OsString> {
        match self {
            Self::Whole { name, disks } => disks.values().chain([name]).collect(),
            Self::Disks(parts) | Self::Slices(parts) => parts.values().collect(),
            Self::Unfinished(name) => vec![name],
        }
    }
}

impl Delivery {
    /// Makes a delivery of one file that is known to be an archive, whatever its name.
    pub fn of_file(name: &OsStr) -> Self {
        Self {
            archives: vec![ArchiveFiles::Whole { name: name.into(), disks: BTreeMap::new() }],
            loose_files: None,
        }
    }

    /// Returns the name of the file that stands for the delivery in messages and paths.
    pub fn name(&self) -> &OsStr {
        self.archives.first().map_or("".as_ref(), ArchiveFiles::name)
    }

    /// Returns how many files a Google Drive download is known to lack. Drive numbers its zips and loose files with
    /// one counter.
    pub fn count_absent(&self) -> usize {
        let counters: HashSet<(String, u32)> =
            self.archives.iter().filter_map(ArchiveFiles::counter).collect();
        let last = counters.iter().map(|&(_, counter)| counter as usize).max().unwrap_or(0);
        self.loose_files.as_ref().map_or(0, |loose| last.saturating_sub(counters.len() + loose.len()))
    }

    /// Returns the names of all the files of the delivery's archives.
    pub fn names(&self) -> impl Iterator<Item = &OsString> {
        self.archives.iter().flat_map(ArchiveFiles::names)
    }
}

/// Names the compression that a file's first bytes show, if it is one that can't be read in place.
pub fn describe_compression(head: &[u8]) -> Option<&'static str> {
    const MAGIC: [(&[u8], &str); 11] = [
        (b"7z\xbc\xaf\x27\x1c", "a 7z archive"),
        (b"Rar!\x1a\x07", "a rar archive"),
        (b"\x1f\x8b\x08", "compressed with gzip"),
        (b"BZh", "compressed with bzip2"),
        (b"\xfd7zXZ\0", "compressed with xz"),
        (b"\x28\xb5\x2f\xfd", "compressed with Zstandard"),
        (b"\x04\x22\x4d\x18", "compressed with LZ4"),
        (b"\x1f\x9d", "compressed with compress"),
        (b"LZIP\x01", "compressed with lzip"),
        (b"\x89LZO\0", "compressed with lzop"),
        (b"\x5d\0\0", "compressed with LZMA"),
    ];
    MAGIC.into_iter().find(|(magic, _)| head.starts_with(magic)).map(|(_, words)| words)
}
