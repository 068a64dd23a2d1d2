//! Lets long work report that it is alive, so that whoever waits for it can tell it from a hung drive.
//!
//! A heartbeat is attached to a thread, since the calls that report lie several layers below the waiter.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;

/// Collects the reports of the threads that it is attached to, for a waiter to read.
pub struct Heartbeat(Mutex<Activity>);

/// When a piece of work last showed that it is alive.
#[derive(Clone, Copy)]
pub struct Activity {
    /// When the drive last answered at all, if only with "not now".
    pub answered: Instant,
    /// When the work last got further.
    pub progressed: Instant,
    /// Whether the work has reported anything yet. Until it has, both times are that of its start.
    pub has_reported: bool,
}

thread_local! {
    static CURRENT: RefCell<Option<Arc<Heartbeat>>> = const { RefCell::new(None) };
}

impl Heartbeat {
    pub fn new() -> Arc<Self> {
        let now = Instant::now();
        Arc::new(Self(Mutex::new(Activity { answered: now, progressed: now, has_reported: false })))
    }

    /// Sends the calling thread's reports to this heartbeat from now on.
    pub fn attach(self: &Arc<Self>) {
        CURRENT.set(Some(Arc::clone(self)));
    }

    pub fn activity(&self) -> Activity {
        *self.0.lock()
    }
}

/// Reports that the drive has answered, although the calling thread's work got no further.
pub fn note_answer() {
    note(|activity, now| *activity = Activity { answered: now, has_reported: true, ..*activity });
}

/// Reports that the calling thread's work got further. Does nothing on a thread with no heartbeat.
pub fn note_progress() {
    note(|activity, now| *activity = Activity { answered: now, progressed: now, has_reported: true });
}

fn note(change: impl FnOnce(&mut Activity, Instant)) {
    CURRENT.with_borrow(|current| {
        if let Some(heartbeat) = current {
            change(&mut heartbeat.0.lock(), Instant::now());
        }
    });
}
