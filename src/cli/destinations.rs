//! What `copy`, `split` and `join` say about where they write, and about a run that has not finished.

use std::path::{Path, PathBuf};

use dcp::internals::catalog::names::WORK_FOLDERS;
use dcp::internals::error::Error;
use dcp::internals::platform::folders;
use dcp::internals::platform::mount_table::{self, Mount};
use dcp::internals::text;
use dcp::internals::transfer::has_map;
use signal_hook::consts::{SIGINT, SIGTERM};

use super::output;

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

/// A folder that a run writes to.
pub struct OutputFolder {
    folder: PathBuf,
    /// One that had other files in it before is not ours to suggest removing.
    is_new: bool,
    /// The files of a package that was there before are not the run's to give up.
    had_package: bool,
}

impl OutputFolder {
    /// Before the run.
    pub fn new(folder: PathBuf) -> Self {
        Self { is_new: !folder.exists(), had_package: has_map(&folder), folder }
    }

    fn state(&self) -> Option<PathBuf> {
        WORK_FOLDERS.iter().map(|work| self.folder.join(work)).find(|work| work.is_dir())
    }
}

/// What is kept in these folders, how to go on, and how to clean up.
fn advice(places: &[OutputFolder]) -> Option<String> {
    let unfinished: Vec<&OutputFolder> = places.iter().filter(|place| place.state().is_some()).collect();
    let removable =
        unfinished.iter().filter_map(|it| if it.is_new { Some(it.folder.clone()) } else { it.state() });
    let by_hand = if unfinished.iter().all(|place| place.is_new || place.had_package) {
        ""
    } else {
        " remove the copied files, and"
    };
    (!unfinished.is_empty()).then(|| {
        format!(
            "What was copied is kept in {}. Run the same command again to go on from there. \
             To give up instead,{by_hand} run: rm -r {}",
            text::first_few(unfinished.iter().map(|place| place.folder.display())),
            removable.map(text::quoted).collect::<Vec<_>>().join(" ")
        )
    })
}

/// For a failure that may have left something in these folders.
pub fn with_advice(failure: Error, places: &[OutputFolder]) -> Error {
    match (failure, advice(places)) {
        (Error::Machine(words), Some(advice)) => {
            Error::Machine(format!("{}. {advice}", words.trim_end_matches('.')))
        }
        (failure, _) => failure,
    }
}

/// The signal still ends the process at once: a run may be stopped at any point.
pub fn explain_interruption(folders: Vec<PathBuf>) {
    let places: Vec<OutputFolder> = folders.into_iter().map(OutputFolder::new).collect();
    let caught =
        [SIGINT, SIGTERM].into_iter().filter(|&signal| !dcp::internals::platform::system::is_ignored(signal));
    let explain = move |mut signals: signal_hook::iterator::Signals| {
        if let Some(signal) = signals.forever().next() {
            output::say("");
            output::say(format!(
                "Stopped. {}",
                advice(&places).unwrap_or("Nothing is left half done.".into())
            ));
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    };
    if let Ok(signals) = signal_hook::iterator::Signals::new(caught) {
        let thread = std::thread::Builder::new().name("signals".into()).spawn(move || explain(signals));
        let _ = dcp::internals::shortage::check_thread(thread);
    }
}
