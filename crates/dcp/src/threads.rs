//! Threads for work whose asker must get an answer, even if the work hangs or the machine has no thread to give.

use std::io;
use std::sync::{Once, mpsc};
use std::time::Duration;

use crate::shortage;

/// Call before the first parallel iterator, which would panic if it could not start these threads.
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

/// Gives `asker` to `work` on a new thread, or else to `refuse` on this one.
pub fn spawn_with<A: Send + 'static>(
    asker: A,
    work: impl FnOnce(A) + Send + 'static,
    refuse: impl FnOnce(A, io::Error),
) {
    let (sender, receiver) = mpsc::sync_channel(1);
    match shortage::check_thread(std::thread::Builder::new().spawn(move || receiver.recv().map(work))) {
        Ok(_) => {
            let _ = sender.send(asker);
        }
        Err(error) => refuse(asker, error),
    }
}

/// Runs `work` on a new thread. `None` means that it took longer than `timeout`, and is left behind.
pub fn within<T: Send + 'static>(timeout: Duration, work: impl FnOnce() -> T + Send + 'static) -> Option<T> {
    let (sender, receiver) = mpsc::channel();
    let thread =
        shortage::check_thread(std::thread::Builder::new().spawn(move || sender.send(work()))).ok()?;
    let result = receiver.recv_timeout(timeout).ok()?;
    let _ = thread.join();
    Some(result)
}
