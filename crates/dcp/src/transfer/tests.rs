//! Going on within a track, counted in the bytes that are read of the source.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::SourceFolders;
use super::join::Join;
use super::split::{Limits, Split};
use crate::progress::Progress;
use crate::scanner::{ScanOptions, Scanner};
use crate::storage::memory::{Fault, MemoryBackend};
use crate::testing::{Draft, noise};

const MIB: u64 = 1 << 20;
const SIZE: u64 = 80 * MIB;
/// What is left after the stop, with what was on its way or not recorded yet.
const MOST_READ_AGAIN: u64 = SIZE / 5 * 2;

/// Pulls the source's drive once so many bytes of it have been read in all.
struct Pull<'a>(&'a MemoryBackend, u64);

impl Progress for Pull<'_> {
    fn advance(&self, _: u64) {
        if self.0.bytes_read() >= self.1 {
            self.0.break_reads("/d", Fault::Fail);
        }
    }
}

#[derive(Clone, Copy, Debug)]
enum Job {
    Join,
    Split,
}

struct Case {
    job: Job,
    memory: MemoryBackend,
    bytes: Vec<u8>,
    destination: tempfile::TempDir,
}

impl Case {
    /// With a track that has so many chunks in the source.
    fn new(job: Job, chunk_count: usize) -> Self {
        let memory = MemoryBackend::new();
        let bytes = noise(1, SIZE as usize);
        let lengths = vec![bytes.len() / chunk_count; chunk_count];
        Draft::new(1).chunked("track", &bytes, &lengths).write(&memory, "/d");
        Self { job, memory, bytes, destination: tempfile::tempdir().unwrap() }
    }

    fn stopped(job: Job, chunk_count: usize) -> Self {
        Self::new(job, chunk_count).stop_after(SIZE / 5 * 4)
    }

    fn stop_after(self, bytes: u64) -> Self {
        assert!(!self.run(bytes) && !self.at("ASSETMAP.xml").exists());
        self.memory.resume();
        self
    }

    fn at(&self, name: &str) -> PathBuf {
        self.destination.path().join(name)
    }

    /// Whether it has finished.
    fn run(&self, pull_after: u64) -> bool {
        let options = ScanOptions { timeout: Duration::from_secs(600), ..ScanOptions::default() };
        let scanner = Scanner::with_backend(Arc::new(self.memory.clone()), &options);
        let sources = ["/d".into()];
        let pull = Pull(&self.memory, pull_after);
        let folder = self.destination.path();
        match self.job {
            Job::Join => {
                let round = Join::new(folder, None, scanner).unwrap().offer(&sources, &pull, &mut Vec::new());
                round.unwrap().is_finished
            }
            Job::Split => {
                let scan = scanner.scan_thoroughly(&sources).unwrap();
                let limits = Limits { volume_size: None, max_chunk_size: None, may_cut: true };
                let protected = SourceFolders::new(&sources, &scan.library);
                let mut split = Split::plan(&scan.library, &protected, &[folder.into()], limits).unwrap();
                split.write(&scanner, &pull, &mut Vec::new()).is_ok()
            }
        }
    }

    /// Returns how much of the source it has read.
    fn finish(&self) -> u64 {
        let before = self.memory.bytes_read();
        assert!(self.run(u64::MAX), "{:?}", self.job);
        assert!(std::fs::read(largest_file(self.destination.path())).unwrap() == self.bytes);
        self.memory.bytes_read() - before
    }

    fn work_file(&self) -> PathBuf {
        largest_file(&self.at(&format!(".dcpfs-{:?}", self.job).to_lowercase()))
    }
}

fn spoil(file: &Path) -> std::io::Result<()> {
    std::os::unix::fs::FileExt::write_all_at(&std::fs::File::options().write(true).open(file)?, b"wrong", MIB)
}

fn largest_file(folder: &Path) -> PathBuf {
    let entries = std::fs::read_dir(folder).unwrap().map(Result::unwrap);
    entries.max_by_key(|entry| entry.metadata().unwrap().len()).unwrap().path()
}

#[test]
fn what_was_written_before_a_stop_is_not_read_again() {
    for (job, chunk_count) in [(Job::Join, 1), (Job::Join, 2), (Job::Split, 1), (Job::Split, 4)] {
        let read = Case::stopped(job, chunk_count).finish();
        assert!(read <= MOST_READ_AGAIN, "{job:?} of {chunk_count}: {read}");
    }
}

#[test]
fn a_source_that_has_changed_since_is_copied_from_its_start() {
    for job in [Job::Join, Job::Split] {
        let case = Case::stopped(job, 1);
        case.memory.write("/d/track.0", &case.bytes);
        assert!(case.finish() >= SIZE);
    }
}

#[test]
fn a_work_file_that_was_damaged_or_lost_since_is_written_again() {
    let faults: [fn(&Path) -> std::io::Result<()>; 3] = [
        spoil,
        |file| std::fs::File::options().write(true).open(file)?.set_len(MIB),
        |file| std::fs::remove_file(file),
    ];
    for job in [Job::Join, Job::Split] {
        for fault in faults {
            let case = Case::stopped(job, 1);
            fault(&case.work_file()).unwrap();
            assert!(case.finish() >= SIZE);
        }
    }
}

#[test]
fn a_source_that_goes_wrong_after_the_part_that_was_kept_gets_no_name() {
    for job in [Job::Join, Job::Split] {
        let case = Case::stopped(job, 1);
        case.memory.swap("/d/track.0", &[&case.bytes[..SIZE as usize - 5], b"wrong"].concat());
        assert!(!case.run(u64::MAX));
        assert!(largest_file(case.destination.path()).metadata().unwrap().len() < MIB);
    }
}

#[test]
fn a_join_goes_on_in_one_work_file_whichever_chunks_are_on_offer() {
    for (is_whole_at_first, most_read) in [(false, SIZE / 4 * 3), (true, SIZE)] {
        let mut case = Case::new(Job::Join, 2);
        let second = case.memory.bytes("/d/track.1");
        if !is_whole_at_first {
            case.memory.remove("/d/track.1");
        }
        case = case.stop_after(SIZE / 20 * 9);
        let work_file = case.work_file();
        if is_whole_at_first {
            case.memory.remove("/d/track.1");
            assert!(!case.run(u64::MAX));
            assert_eq!(case.work_file(), work_file);
        }
        case.memory.write("/d/track.1", &second);
        let read = case.finish();
        assert!(read <= most_read, "{read}");
    }
}

#[test]
fn a_kept_chunk_that_has_gone_bad_is_copied_again_if_it_is_on_offer() {
    let case = Case::new(Job::Join, 2);
    let second = case.memory.bytes("/d/track.1");
    case.memory.remove("/d/track.1");
    assert!(!case.run(u64::MAX));
    spoil(&case.work_file()).unwrap();
    case.memory.write("/d/track.1", &second);
    assert!(case.finish() >= SIZE);
}
