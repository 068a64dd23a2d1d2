//! What `copy`, `split` and `join` say about where they write, and about a run that has not finished.

use std::path::{Path, PathBuf};

use signal_hook::consts::{SIGINT, SIGTERM};

use super::output;
use crate::catalog::names::WORK_FOLDERS;
use crate::failure::Failure;
use crate::mount_table::{self, Mount};
use crate::{folders, text};

pub fn drive_of(folder: &Path) -> Option<Mount> {
    mount_table::holding(&mount_table::read(), &folders::canonical(folder).ok()?).cloned()
}

/// A misspelt or unmounted stick would fill the system's drive unnoticed.
pub fn say_if_new(folder: &Path) {
    if let Some(drive) = drive_of(folder).filter(|_| !folder.exists()) {
        let (folder, point) = (folder.display(), drive.point.display());
        output::say(format!("{folder} is a new folder, on the drive that is mounted at {point}"));
    }
}

/// What is kept in these folders, how to go on, and how to clean up.
fn advice(folders: &[PathBuf]) -> Option<String> {
    let state_of =
        |folder: &PathBuf| WORK_FOLDERS.iter().map(|work| folder.join(work)).find(|work| work.is_dir());
    let unfinished: Vec<&PathBuf> = folders.iter().filter(|folder| state_of(folder).is_some()).collect();
    // A folder that had other files in it before is not ours to suggest removing.
    let states = unfinished.iter().filter_map(|folder| state_of(folder)).map(text::quoted);
    (!unfinished.is_empty()).then(|| {
        format!(
            "What was copied is kept in {}. Run the same command again to go on from there. \
             To give up instead, remove the copied files, and run: rm -r {}",
            text::first_few(unfinished.iter().map(|folder| folder.display())),
            states.collect::<Vec<_>>().join(" ")
        )
    })
}

/// For a failure that may have left something in these folders.
pub fn with_advice(failure: Failure, folders: &[PathBuf]) -> Failure {
    match (failure, advice(folders)) {
        (Failure::Machine(words), Some(advice))
            if !words.contains("unfinished") && !words.contains("another dcpfs") =>
        {
            Failure::Machine(format!("{}. {advice}", words.trim_end_matches('.')))
        }
        (failure, _) => failure,
    }
}

/// The signal still ends the process at once: a run may be stopped at any point.
pub fn explain_interruption(folders: Vec<PathBuf>) {
    let caught = [SIGINT, SIGTERM].into_iter().filter(|&signal| !crate::system::is_ignored(signal));
    let explain = move |mut signals: signal_hook::iterator::Signals| {
        if let Some(signal) = signals.forever().next() {
            output::say("");
            output::say(format!(
                "Stopped. {}",
                advice(&folders).unwrap_or("Nothing is left half done.".into())
            ));
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    };
    if let Ok(signals) = signal_hook::iterator::Signals::new(caught) {
        let _ = std::thread::Builder::new().name("signals".into()).spawn(move || explain(signals));
    }
}
