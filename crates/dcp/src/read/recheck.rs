//! Asks an asset's drives whether its files are still what they were, before cached bytes are used again.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::fetch::Fetcher;
use crate::catalog::Content;
use crate::storage::{FileGeneration, OpenFiles, Priority, StoredFile};

/// How long opening a file waits to hear.
const PATIENCE: Duration = Duration::from_millis(200);

/// For each drive, the marks of the files on it.
#[derive(Clone, PartialEq, Eq)]
pub struct FileGenerations(BTreeMap<u64, Vec<FileGeneration>>);

struct Tally<F> {
    unanswered: usize,
    /// `None` once a file is found to be changed or gone.
    generations: Option<FileGenerations>,
    then: Option<F>,
}

fn by_drive(content: &Content) -> BTreeMap<u64, Vec<StoredFile>> {
    let mut files: BTreeMap<u64, Vec<StoredFile>> = BTreeMap::new();
    for file in content.stored_files() {
        files.entry(file.directory.device).or_default().push(file.clone());
    }
    files
}

impl FileGenerations {
    pub fn as_found(content: &Content) -> Self {
        let generations = |(device, files): (u64, Vec<StoredFile>)| {
            (device, files.iter().map(|file| file.generation).collect())
        };
        Self(by_drive(content).into_iter().map(generations).collect())
    }
}

impl Fetcher {
    /// Gives `then` the files' marks, or `None` if any file is changed or gone. A drive that is slow to say keeps its
    /// `last` marks: cached bytes were right when they were read.
    pub fn recheck(
        &self,
        content: &Content,
        last: FileGenerations,
        then: impl FnOnce(Option<FileGenerations>) + Send + 'static,
    ) {
        let drives = by_drive(content);
        if drives.is_empty() {
            return then(Some(last));
        }
        let tally = Arc::new(Mutex::new(Tally {
            unanswered: drives.len(),
            generations: Some(last),
            then: Some(then),
        }));
        for (device, files) in drives {
            let (tally, first) = (Arc::clone(&tally), files[0].clone());
            let check = move |open: &OpenFiles| Ok(files.iter().map(|file| open.check(file).ok()).collect());
            let count = move |result| tally.lock().count(device, result);
            self.drives.of(&first.directory).submit(&first, Priority::Demand, Some(PATIENCE), check, count);
        }
    }
}

impl<F: FnOnce(Option<FileGenerations>)> Tally<F> {
    fn count(&mut self, device: u64, answer: io::Result<Option<Vec<FileGeneration>>>) {
        match (answer, &mut self.generations) {
            (Ok(None), generations) => *generations = None,
            (Ok(Some(now)), Some(generations)) => {
                generations.0.insert(device, now);
            }
            _ => {}
        }
        self.unanswered -= 1;
        if let Some(then) = self.then.take_if(|_| self.unanswered == 0) {
            then(self.generations.take());
        }
    }
}
