//! Stays awake for a moment after a read, since the next request comes sooner than a sleeping processor wakes.

use std::os::fd::OwnedFd;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec};

/// A little more than a fast reader takes to use one request's bytes.
const PATIENCE: Duration = Duration::from_micros(80);

/// `device` is the mount's `/dev/fuse`.
pub(super) fn until_next_request(device: &OwnedFd) {
    let (start, no_wait) = (Instant::now(), Timespec::default());
    while rustix::event::poll(&mut [PollFd::new(device, PollFlags::IN)], Some(&no_wait)) == Ok(0)
        && start.elapsed() < PATIENCE
    {
        // The reader may be waiting for this very processor.
        std::thread::yield_now();
    }
}
