//! Gives up on a scan whose drive has stopped answering.

use std::sync::{Arc, mpsc};
use std::time::Duration;

use super::heartbeat::Heartbeat;
use crate::shortage;

/// Runs `work`, and all that it does in parallel, on threads of its own. Returns `None` if storage made no
/// progress for `timeout`. The threads are then left behind.
pub fn with_timeout<T: Send + 'static>(
    timeout: Duration,
    work: impl FnOnce() -> T + Send + 'static,
) -> Option<T> {
    let heartbeat = Heartbeat::new();
    let attached = Arc::clone(&heartbeat);
    let threads = rayon::ThreadPoolBuilder::new().start_handler(move |_| attached.attach()).build();
    let Ok(threads) = shortage::check_thread(threads) else {
        return Some(work());
    };
    let (sender, result) = mpsc::channel();
    threads.spawn(move || {
        let _ = sender.send(work());
    });
    loop {
        let left = timeout.checked_sub(heartbeat.activity().progressed.elapsed())?;
        match result.recv_timeout(left) {
            Err(mpsc::RecvTimeoutError::Timeout) => {}
            result => return result.ok(),
        }
    }
}
