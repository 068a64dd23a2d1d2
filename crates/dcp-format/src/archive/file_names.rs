//! Tells by their names which files of a folder are archives, and which belong together.

use std::collections::{BTreeMap, HashSet};
use std::ffi::{OsStr, OsString};

use crate::transfer_names::{final_name, is_record};

/// The endings of what must be unpacked first, but for the parts of a rar.
const PACKED: [&str; 11] =
    ["7z", "rar", "zipx", "tgz", "tbz2", "txz", "tar.gz", "tar.bz2", "tar.xz", "tar.zst", "tar.lz4"];

/// What is opened as one folder: an archive, or all of a Google Drive download.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Delivery {
    /// At least one.
    pub archives: Vec<ArchiveFiles>,
    /// For a Google Drive download: the files beside it that may be its large ones.
    pub loose_files: Option<Vec<OsString>>,
}

/// The files of one archive.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum ArchiveFiles {
    /// With the `.z01` files that have its stem, by their numbers.
    Whole { name: OsString, disks: BTreeMap<u32, OsString> },
    /// `.z01` files without the `.zip` that ends them.
    Disks(BTreeMap<u32, OsString>),
    /// `.zip.001` and so on.
    Slices(BTreeMap<u32, OsString>),
    /// `.zip.crdownload` and the like.
    Unfinished(OsString),
}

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

fn digits(text: &str, least: usize) -> Option<u32> {
    (text.len() >= least && text.bytes().all(|byte| byte.is_ascii_digit())).then(|| text.parse().ok())?
}

/// The name without the ending that makes it an archive's.
fn stem_of(name: &str) -> Option<&str> {
    ["zip", "tar"].iter().chain(&PACKED).find_map(|ending| strip_ending(name, ending))
}

/// With the name that its fellow parts share.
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

pub fn is_archive(name: &OsStr) -> bool {
    // A library has a million other files, which this spares the rest.
    const NEVER: [&[u8]; 3] = [b".png", b".mxf", b".xml"];
    let is_package_file = NEVER.iter().any(|ending| name.as_encoded_bytes().ends_with(ending));
    !is_package_file && kind_of(&name.to_string_lossy()).is_some()
}

/// What an archive's folder would be called if it were unpacked.
pub fn unpacked_name(name: &str) -> &str {
    let stem = kind_of(name).map_or(name, |(_, stem)| stem_of(stem).unwrap_or(stem));
    download_of(stem).and_then(|download| download.rsplit_once('-')).map_or(stem, |(folder, _)| folder)
}

/// Without the ` (1)` of a second download.
fn without_copy_number(stem: &str) -> &str {
    let split = stem.strip_suffix(')').and_then(|stem| stem.rsplit_once('('));
    split.filter(|(_, number)| digits(number, 1).is_some()).map_or(stem, |(stem, _)| stem.trim_end())
}

fn split_counter(stem: &str) -> Option<(&str, u32)> {
    let (rest, counter) = without_copy_number(stem).rsplit_once('-')?;
    Some((rest, digits(counter, 3)?))
}

fn without_counter(stem: &str) -> Option<&str> {
    split_counter(stem).map(|(rest, _)| rest)
}

/// What a loose file was called before Google Drive and the browser numbered it.
pub fn unnumbered(name: &str) -> Option<String> {
    let (stem, ending) = name.rsplit_once('.')?;
    Some(format!("{}.{ending}", without_counter(stem)?))
}

/// `FOLDER-TIME` of `FOLDER-TIME-NNN` or `FOLDER-TIME-N-NNN`.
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

/// Whether Google Drive could have given this name to a file that it sent by itself, or a user have put it right.
pub fn may_be_loose(name: &OsStr) -> bool {
    let name = name.to_string_lossy();
    let stem = name.rsplit_once('.').map_or(&*name, |(stem, _)| stem);
    (without_counter(stem).is_some() || strip_ending(&name, "mxf").is_some()) && kind_of(&name).is_none()
}

/// `names` are those of one folder's files.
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
    /// The file that the archive goes by.
    pub fn name(&self) -> &OsStr {
        match self {
            Self::Whole { name, .. } | Self::Unfinished(name) => name,
            Self::Disks(parts) | Self::Slices(parts) => {
                parts.values().next().map_or("".as_ref(), |name| name)
            }
        }
    }

    /// The same for a zip of a Google Drive download and for a second download of that zip.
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
    /// For a file that is an archive whatever its name.
    pub fn of_file(name: &OsStr) -> Self {
        Self {
            archives: vec![ArchiveFiles::Whole { name: name.into(), disks: BTreeMap::new() }],
            loose_files: None,
        }
    }

    /// The file that it goes by.
    pub fn name(&self) -> &OsStr {
        self.archives.first().map_or("".as_ref(), ArchiveFiles::name)
    }

    /// Google Drive numbers its zips and loose files with one counter. How many does that show to be absent?
    pub fn count_absent(&self) -> usize {
        let counters: HashSet<(String, u32)> =
            self.archives.iter().filter_map(ArchiveFiles::counter).collect();
        let last = counters.iter().map(|&(_, counter)| counter as usize).max().unwrap_or(0);
        self.loose_files.as_ref().map_or(0, |loose| last.saturating_sub(counters.len() + loose.len()))
    }

    /// Those of its archives' files.
    pub fn names(&self) -> impl Iterator<Item = &OsString> {
        self.archives.iter().flat_map(ArchiveFiles::names)
    }
}

/// What a file is that can't be read in place, by its first bytes.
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
