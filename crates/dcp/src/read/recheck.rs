//! Asks an asset's drives whether its files are still what they were, before cached bytes are used again.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::fetch::Fetcher;
use crate::catalog::Content;
use crate::storage::{FileGeneration, OpenFiles, Priority, StoredFile};

/// How long opening a file waits for a drive to say whether the file has changed.
const MAX_WAIT: Duration = Duration::from_millis(200);

/// The generations of an asset's files, by the device number of their drive.
#[derive(Clone, PartialEq, Eq)]
pub struct FileGenerations(BTreeMap<u64, Vec<FileGeneration>>);

/// Collects the drives' answers to one `recheck`.
struct PendingRecheck<F> {
    unanswered: usize,
    /// The generations so far, or `None` once a file is found to be changed or gone.
    generations: Option<FileGenerations>,
    on_result: Option<F>,
}

fn by_drive(content: &Content) -> BTreeMap<u64, Vec<StoredFile>> {
    let mut files: BTreeMap<u64, Vec<StoredFile>> = BTreeMap::new();
    for file in content.stored_files() {
        files.entry(file.directory.device).or_default().push(file.clone());
    }
    files
}

impl FileGenerations {
    /// Returns the generations that the content's files had when the scan found them.
    pub fn as_found(content: &Content) -> Self {
        let generations = |(device, files): (u64, Vec<StoredFile>)| {
            (device, files.iter().map(|file| file.generation).collect())
        };
        Self(by_drive(content).into_iter().map(generations).collect())
    }
}

impl Fetcher {
    /// Gives `on_result` the current generations of the content's files, or `None` if any file is changed or
    /// gone. A drive that is slow to answer keeps its `last` generations, since cached bytes were right when
    /// they were read.
    pub fn recheck(
        &self,
        content: &Content,
        last: FileGenerations,
        on_result: impl FnOnce(Option<FileGenerations>) + Send + 'static,
    ) {
        let drives = by_drive(content);
        if drives.is_empty() {
            return on_result(Some(last));
        }
        let pending = Arc::new(Mutex::new(PendingRecheck {
            unanswered: drives.len(),
            generations: Some(last),
            on_result: Some(on_result),
        }));
        for (device, files) in drives {
            let pending = Arc::clone(&pending);
            let first = files[0].clone();
            let check = move |open: &OpenFiles| Ok(files.iter().map(|file| open.check(file).ok()).collect());
            let note_answer = move |result| pending.lock().note_answer(device, result);
            self.drives.of(&first.directory).submit(
                &first,
                Priority::Demand,
                Some(MAX_WAIT),
                check,
                note_answer,
            );
        }
    }
}

impl<F: FnOnce(Option<FileGenerations>)> PendingRecheck<F> {
    fn note_answer(&mut self, device: u64, answer: io::Result<Option<Vec<FileGeneration>>>) {
        match (answer, &mut self.generations) {
            (Ok(None), generations) => *generations = None,
            (Ok(Some(now)), Some(generations)) => {
                generations.0.insert(device, now);
            }
            _ => {}
        }
        self.unanswered -= 1;
        if self.unanswered == 0
            && let Some(on_result) = self.on_result.take()
        {
            on_result(self.generations.take());
        }
    }
}
