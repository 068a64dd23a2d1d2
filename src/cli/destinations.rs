//! What `copy`, `split` and `join` say about where they write, and about a run that has not finished.

use std::path::{Path, PathBuf};

use dcp::internals::catalog::names::WORK_FOLDERS;
use dcp::internals::error::Error;
use dcp::internals::platform::mount_table::{self, Mount};
use dcp::internals::platform::{folders, system};
use dcp::internals::transfer::has_map;
use dcp::internals::{shortage, text};
use signal_hook::consts::{SIGINT, SIGTERM};

use super::output;

pub fn drive_of(folder: &Path) -> Option<Mount> {
    mount_table::holding(&mount_table::read(), &folders::canonical(folder).ok()?).cloned()
}

/// Says which drive a new folder will be on, since a misspelt or unmounted stick would fill the system's drive unnoticed.
pub fn say_if_new(folder: &Path) {
    if !folder.exists()
        && let Some(drive) = drive_of(folder)
    {
        let folder = folder.display();
        let point = drive.point.display();
        output::say(format!("{folder} is a new folder, on the drive that is mounted at {point}"));
    }
}

/// A folder that a run writes to.
#[derive(Clone)]
pub struct OutputFolder {
    folder: PathBuf,
    /// Whether the run makes the folder. Only then may we suggest removing it.
    is_new: bool,
    /// Whether the folder held a package before, whose files we must not suggest removing.
    had_package: bool,
}

impl OutputFolder {
    /// Notes what the folder holds. Call it before the run.
    pub fn new(folder: PathBuf) -> Self {
        Self { is_new: !folder.exists(), had_package: has_map(&folder), folder }
    }

    fn work_folder(&self) -> Option<PathBuf> {
        WORK_FOLDERS.iter().map(|work| self.folder.join(work)).find(|work| work.is_dir())
    }
}

/// Returns what is kept in these folders, how to go on, and how to clean up. `None` if none is unfinished.
fn advice(outputs: &[OutputFolder]) -> Option<String> {
    let unfinished: Vec<&OutputFolder> =
        outputs.iter().filter(|output| output.work_folder().is_some()).collect();
    let removable =
        unfinished.iter().filter_map(|it| if it.is_new { Some(it.folder.clone()) } else { it.work_folder() });
    let by_hand = if unfinished.iter().all(|output| output.is_new || output.had_package) {
        ""
    } else {
        " remove the copied files, and"
    };
    (!unfinished.is_empty()).then(|| {
        format!(
            "What was copied is kept in {}. Run the same command again to go on from there. \
             To give up instead,{by_hand} run: rm -r {}",
            text::first_few(unfinished.iter().map(|output| output.folder.display())),
            removable.map(text::quoted).collect::<Vec<_>>().join(" ")
        )
    })
}

/// Returns the error's message. If the machine has failed, it adds what the run has left in these folders.
pub fn message_with_advice(error: &Error, outputs: &[OutputFolder]) -> String {
    match (error, advice(outputs)) {
        (Error::Machine(words), Some(advice)) => format!("{}. {advice}", words.trim_end_matches('.')),
        _ => super::failure::message(error),
    }
}

/// Returns the error, with the message of `message_with_advice`.
pub fn with_advice(error: Error, outputs: &[OutputFolder]) -> Error {
    match error {
        Error::Machine(_) => Error::Machine(message_with_advice(&error, outputs)),
        _ => error,
    }
}

/// Makes Ctrl-C say what is left in these folders. It still ends the process at once, as a run may stop at any point.
pub fn explain_interruption(outputs: Vec<OutputFolder>) {
    let caught = [SIGINT, SIGTERM].into_iter().filter(|&signal| !system::is_ignored(signal));
    let explain = move |mut signals: signal_hook::iterator::Signals| {
        if let Some(signal) = signals.forever().next() {
            output::say("");
            output::say(format!(
                "Stopped. {}",
                advice(&outputs).unwrap_or("Nothing is left half done.".into())
            ));
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    };
    if let Ok(signals) = signal_hook::iterator::Signals::new(caught) {
        let thread = std::thread::Builder::new().name("signals".into()).spawn(move || explain(signals));
        let _ = shortage::check_thread(thread);
    }
}
