//! Starts threads for work whose caller must get an answer, even if the work hangs or the machine has no thread to
//! give.

use std::io;
use std::sync::{Once, mpsc};
use std::time::Duration;

use crate::shortage;

/// Starts rayon's threads. Call it before the first parallel iterator, which would panic if it could not start them.
pub fn start_pool() {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| {
        let result = rayon::ThreadPoolBuilder::new().build_global();
        // An error without a source says that the program that calls us has started them.
        if result.as_ref().is_err_and(|error| std::error::Error::source(error).is_some()) {
            let _ = shortage::check_thread(result);
        }
    });
}

/// Gives `reply` to `work` on a new thread. If no thread can be started, gives it to `refuse` on this one.
pub fn spawn_with<A: Send + 'static>(
    reply: A,
    work: impl FnOnce(A) + Send + 'static,
    refuse: impl FnOnce(A, io::Error),
) {
    let (sender, receiver) = mpsc::sync_channel(1);
    match shortage::check_thread(std::thread::Builder::new().spawn(move || receiver.recv().map(work))) {
        Ok(_) => {
            let _ = sender.send(reply);
        }
        Err(error) => refuse(reply, error),
    }
}

/// Runs `work` on a new thread, and returns its result. Returns `None` if no thread can be started, or after `timeout`,
/// in which case the thread runs on.
pub fn within<T: Send + 'static>(timeout: Duration, work: impl FnOnce() -> T + Send + 'static) -> Option<T> {
    let (sender, receiver) = mpsc::channel();
    let thread =
        shortage::check_thread(std::thread::Builder::new().spawn(move || sender.send(work()))).ok()?;
    let result = receiver.recv_timeout(timeout).ok()?;
    let _ = thread.join();
    Some(result)
}
