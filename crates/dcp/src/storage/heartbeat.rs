//! Signs of life from work that takes long, so that whoever waits for it can tell it from a hung drive.
//!
//! The pulse belongs to the thread, since the calls that give the signs lie several layers below the waiter.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;

pub struct Heartbeat(Mutex<Signs>);

#[derive(Clone, Copy)]
pub struct Signs {
    /// When the drive last said anything, if only "not now".
    pub answered: Instant,
    /// When the work last got further.
    pub progressed: Instant,
    /// Until one has, both times are that of the start.
    pub has_come: bool,
}

thread_local! {
    static CURRENT: RefCell<Option<Arc<Heartbeat>>> = const { RefCell::new(None) };
}

impl Heartbeat {
    pub fn new() -> Arc<Self> {
        let now = Instant::now();
        Arc::new(Self(Mutex::new(Signs { answered: now, progressed: now, has_come: false })))
    }

    /// From here on it gets this thread's signs.
    pub fn attach(self: &Arc<Self>) {
        CURRENT.set(Some(Arc::clone(self)));
    }

    pub fn signs(&self) -> Signs {
        *self.0.lock()
    }
}

pub fn note_answer() {
    note(|signs, now| *signs = Signs { answered: now, has_come: true, ..*signs });
}

pub fn note_progress() {
    note(|signs, now| *signs = Signs { answered: now, progressed: now, has_come: true });
}

fn note(change: impl FnOnce(&mut Signs, Instant)) {
    CURRENT.with_borrow(|current| {
        if let Some(heartbeat) = current {
            change(&mut heartbeat.0.lock(), Instant::now());
        }
    });
}
