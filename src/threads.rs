//! Threads for work whose asker must get an answer, even if the machine has no thread to give.

use std::io;
use std::sync::mpsc;

/// Gives `asker` to `work` on a new thread, or else to `refuse` on this one.
pub fn spawn_with<A: Send + 'static>(
    asker: A,
    work: impl FnOnce(A) + Send + 'static,
    refuse: impl FnOnce(A, io::Error),
) {
    let (sender, receiver) = mpsc::sync_channel(1);
    match std::thread::Builder::new().spawn(move || receiver.recv().map(work)) {
        Ok(_) => {
            let _ = sender.send(asker);
        }
        Err(error) => refuse(asker, error),
    }
}
