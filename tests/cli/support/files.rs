//! Scratch folders, and faults that prove that they were applied.

use std::fs;
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        let folder = tempfile::Builder::new().prefix("dcpfs-test-").tempdir().unwrap();
        set_mode(folder.path(), 0o777);
        Self(folder)
    }

    pub fn at(&self, path: &str) -> PathBuf {
        self.0.path().canonicalize().unwrap().join(path)
    }

    pub fn folder(&self, path: &str) -> PathBuf {
        fs::create_dir_all(self.at(path)).unwrap();
        self.at(path)
    }
}

pub fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
}

pub fn write(path: &Path, bytes: impl AsRef<[u8]>) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, bytes).unwrap();
}

pub fn rename(from: &Path, to: &Path) {
    fs::create_dir_all(to.parent().unwrap()).unwrap();
    fs::rename(from, to).unwrap();
}

pub fn copy_folder(from: &Path, to: &Path) {
    for path in walk(from) {
        write(&to.join(&path), fs::read(from.join(&path)).unwrap());
    }
}

pub fn open_to_write(path: &Path) -> fs::File {
    fs::OpenOptions::new().read(true).write(true).open(path).unwrap()
}

pub fn resize(path: &Path, size: u64) {
    assert_ne!(fs::metadata(path).unwrap().len(), size);
    open_to_write(path).set_len(size).unwrap();
}

pub fn flip_bit(path: &Path, offset: u64) {
    let (file, mut byte) = (open_to_write(path), [0]);
    file.read_exact_at(&mut byte, offset).unwrap();
    file.write_all_at(&[byte[0] ^ 4], offset).unwrap();
}

#[track_caller]
pub fn edit(path: &Path, from: &str, to: &str) {
    let text = fs::read_to_string(path).unwrap();
    assert!(text.contains(from) && from != to, "{from:?} is not in {text}");
    fs::write(path, text.replace(from, to)).unwrap();
}

/// The listing, sorted.
pub fn names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name());
    let mut names: Vec<String> = entries.map(|name| name.into_string().unwrap()).collect();
    names.sort();
    names
}

/// All that is listed below the folder but folders that hold something, sorted.
pub fn walk(folder: &Path) -> Vec<String> {
    let mut paths = Vec::new();
    for name in names(folder) {
        let is_folder = fs::symlink_metadata(folder.join(&name)).unwrap().is_dir();
        let inner = if is_folder { walk(&folder.join(&name)) } else { Vec::new() };
        paths.extend(inner.iter().map(|inner| format!("{name}/{inner}")));
        paths.extend(inner.is_empty().then_some(name));
    }
    paths.sort();
    paths
}

#[track_caller]
pub fn assert_bytes(path: &Path, expected: &[u8]) {
    let bytes = fs::read(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    assert!(bytes == expected, "{} differs: {} bytes for {}", path.display(), bytes.len(), expected.len());
}

pub fn read_at(file: &fs::File, offset: u64, length: usize) -> std::io::Result<Vec<u8>> {
    let mut bytes = vec![0; length];
    file.read_exact_at(&mut bytes, offset).map(|()| bytes)
}

#[track_caller]
pub fn assert_errno<T>(result: std::io::Result<T>, errno: i32) {
    assert_eq!(result.err().map(|error| error.raw_os_error()), Some(Some(errno)));
}

/// The deadline only keeps a broken build from hanging the suite.
#[track_caller]
pub fn eventually(what: &str, mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < Duration::from_secs(60), "never happened: {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Each file below the folder, with what tells whether it was written to or replaced.
pub fn fingerprints(folder: &Path) -> Vec<(String, u64, u64, i64, i64)> {
    let fingerprint = |path: String| {
        let metadata = fs::symlink_metadata(folder.join(&path)).unwrap();
        (path, metadata.ino(), metadata.len(), metadata.ctime(), metadata.ctime_nsec())
    };
    walk(folder).into_iter().map(fingerprint).collect()
}
