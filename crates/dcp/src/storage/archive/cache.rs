//! Keeps a deflated member's checkpoints on disk from one mount to the next. A failure here only costs time.
//!
//! The files are private to the user: whoever could write one could choose the film's bytes, and whoever
//! could read one would see some of them.

use std::fs;
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::time::SystemTime;

use dcp_format::archive::Checkpoint;
use dcp_format::hash::Fingerprint;

use crate::platform::users;

/// The most bytes in the whole cache folder. The files that were used longest ago are removed first.
const MAX_SIZE: u64 = 256 << 20;

/// The file with one member's checkpoints. It holds the key, the checkpoints, and a fingerprint of both.
pub(super) struct CacheFile {
    pub folder: PathBuf,
    pub key: Fingerprint,
}

impl CacheFile {
    fn path(&self) -> PathBuf {
        self.folder.join(self.key.to_string())
    }

    /// Returns the saved checkpoints, or `None` if the file is absent, damaged or not private.
    pub fn read(&self) -> Option<Vec<Checkpoint>> {
        let file = users::open_private_file(&self.path()).ok()?;
        let mut bytes = Vec::new();
        (&file).take(MAX_SIZE).read_to_end(&mut bytes).ok()?;
        let (content, &fingerprint) = bytes.split_last_chunk()?;
        if Fingerprint::of(content).0 != fingerprint {
            return None;
        }
        let mut rest = content.strip_prefix(&self.key.0)?;
        let _ = file.set_modified(SystemTime::now());
        Some(std::iter::from_fn(|| Checkpoint::take(&mut rest)).collect())
    }

    pub fn write(&self, checkpoints: &[Checkpoint]) {
        let mut bytes = self.key.0.to_vec();
        checkpoints.iter().for_each(|checkpoint| checkpoint.write(&mut bytes));
        bytes.extend(Fingerprint::of(&bytes).0);
        if let Err(error) = self.replace(&bytes) {
            log::debug!("cannot keep checkpoints in {}: {error}", self.folder.display());
        }
    }

    fn replace(&self, bytes: &[u8]) -> io::Result<()> {
        users::create_private_folder(&self.folder)?;
        self.make_room(bytes.len() as u64)?;
        let mut draft = tempfile::NamedTempFile::new_in(&self.folder)?;
        draft.write_all(bytes)?;
        draft.persist(self.path()).map(|_| ()).map_err(|failure| failure.error)
    }

    fn make_room(&self, needed: u64) -> io::Result<()> {
        let describe = |entry: fs::DirEntry| {
            let metadata = entry.metadata().ok()?;
            Some((std::cmp::Reverse(metadata.modified().ok()?), metadata.len().max(4096), entry.path()))
        };
        let mut files: Vec<_> = fs::read_dir(&self.folder)?.flatten().filter_map(describe).collect();
        files.sort();
        let mut total = needed;
        for (_, size, path) in files {
            total = total.saturating_add(size);
            if total > MAX_SIZE {
                let _ = fs::remove_file(path);
            }
        }
        Ok(())
    }
}
