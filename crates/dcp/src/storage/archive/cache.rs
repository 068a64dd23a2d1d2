//! Keeps a member's checkpoints from one mount to the next. Whatever goes wrong here only costs time.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::PathBuf;
use std::time::SystemTime;

use dcp_format::archive::Checkpoint;
use dcp_format::hash::Fingerprint;

/// For the whole folder. The files that were used longest ago go first.
const MAX_SIZE: u64 = 256 << 20;

/// It holds the key, the checkpoints, and a fingerprint of those.
pub(super) struct CacheFile {
    pub folder: PathBuf,
    pub key: Fingerprint,
}

/// Whoever could write it could choose the film's bytes, and whoever could read it would see some of them.
fn check_private(metadata: &fs::Metadata) -> io::Result<()> {
    match metadata.uid() == rustix::process::geteuid().as_raw() && metadata.mode() & 0o077 == 0 {
        true => Ok(()),
        false => Err(io::Error::other("it is not private to this user")),
    }
}

impl CacheFile {
    fn path(&self) -> PathBuf {
        self.folder.join(self.key.to_string())
    }

    pub fn read(&self) -> Option<Vec<Checkpoint>> {
        let flags = libc::O_NOFOLLOW | libc::O_NONBLOCK;
        let file = File::options().read(true).custom_flags(flags).open(self.path()).ok()?;
        check_private(&file.metadata().ok()?).ok()?;
        let mut bytes = Vec::new();
        (&file).take(MAX_SIZE).read_to_end(&mut bytes).ok()?;
        let (content, &seal) = bytes.split_last_chunk()?;
        let mut rest = content.strip_prefix(&self.key.0).filter(|_| Fingerprint::of(content).0 == seal)?;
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
        // Under sudo, HOME may still be the user's, who could not remove what root made there.
        let existing = self.folder.ancestors().find_map(|folder| folder.metadata().ok());
        if existing
            .is_some_and(|it| it.uid() != rustix::process::geteuid().as_raw() && it.mode() & 0o002 == 0)
        {
            return Err(io::Error::other("it is another user's"));
        }
        fs::DirBuilder::new().recursive(true).mode(0o700).create(&self.folder)?;
        check_private(&self.folder.symlink_metadata()?)?;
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
