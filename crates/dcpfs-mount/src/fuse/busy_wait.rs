//! Stays awake for a moment after a read, since the next request comes sooner than a sleeping processor wakes.

use std::os::fd::OwnedFd;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec};

/// The longest wait, which is a little more than a fast reader takes to use one request's bytes.
const MAX_WAIT: Duration = Duration::from_micros(80);

/// Polls `device`, the mount's `/dev/fuse`, until it has a request or `MAX_WAIT` has passed.
pub(super) fn until_next_request(device: &OwnedFd) {
    let start = Instant::now();
    let no_wait = Timespec::default();
    while rustix::event::poll(&mut [PollFd::new(device, PollFlags::IN)], Some(&no_wait)) == Ok(0)
        && start.elapsed() < MAX_WAIT
    {
        // The reader may be waiting for this very processor.
        std::thread::yield_now();
    }
}
