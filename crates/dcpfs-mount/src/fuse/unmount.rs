//! Ends a mount from outside its daemon.

use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use dcp::internals::error::{Error, OrMachine};
use dcp::internals::platform::mount_table;
use rustix::event::{PollFd, PollFlags, Timespec};
use rustix::mount::UnmountFlags;
use rustix::process::{Pid, PidfdFlags};

use super::status;

/// How long the daemon gets to answer for its status.
const STATUS_TIMEOUT: Duration = Duration::from_secs(1);
/// How long the daemon gets to exit once it is unmounted.
const EXIT_TIMEOUT: Timespec = Timespec { tv_sec: 3, tv_nsec: 0 };

/// How far an unmount got.
#[derive(Debug, PartialEq, Eq)]
pub enum Unmounted {
    /// The daemon is gone, and holds no drive.
    Completely,
    /// The mount point is free, and the daemon serves files that are still open.
    StillInUse,
    /// The daemon has not ended yet, as when a drive is hung, or can't be seen.
    DaemonLingers,
}

/// Unmounts a dcpfs mount, lazily if it is in use, and otherwise waits a moment for its daemon to end.
pub fn unmount(given: &Path) -> Result<Unmounted, Error> {
    let point = dcp::internals::platform::folders::canonical(given).or_cannot("unmount", given)?;
    if !mount_table::at(&point).is_some_and(|mount| mount.is_dcpfs) {
        return Err(Error::Machine(format!(
            "{} is not a dcpfs mount. To list them: findmnt -t fuse.dcpfs",
            given.display()
        )));
    }
    let daemon = find_daemon(&point);
    if request_unmount(&point, UnmountFlags::empty()).is_err() {
        detach(&point)?;
        return Ok(Unmounted::StillInUse);
    }
    let has_ended = match daemon {
        Ok(process) => {
            rustix::event::poll(&mut [PollFd::new(&process, PollFlags::IN)], Some(&EXIT_TIMEOUT)) == Ok(1)
        }
        Err(error) => error.kind() == io::ErrorKind::NotConnected,
    };
    Ok(if has_ended { Unmounted::Completely } else { Unmounted::DaemonLingers })
}

/// Frees the mount point at once. Open files go on working until they are closed.
pub(super) fn detach(point: &Path) -> Result<(), Error> {
    request_unmount(point, UnmountFlags::DETACH).or_cannot("unmount", point)
}

/// Returns a pidfd of the mount's daemon, whose process id is in its status.
fn find_daemon(point: &Path) -> io::Result<OwnedFd> {
    // Another thread reads the status, since a stopped daemon would never answer.
    let (sender, receiver) = std::sync::mpsc::channel();
    let point = point.to_owned();
    std::thread::Builder::new().spawn(move || sender.send(status::read_from(&point)))?;
    let status = receiver.recv_timeout(STATUS_TIMEOUT).map_err(io::Error::other)??;
    let pid =
        status["pid"].as_i64().and_then(|pid| Pid::from_raw(i32::try_from(pid).ok().filter(|&pid| pid > 0)?));
    Ok(rustix::process::pidfd_open(pid.ok_or(io::ErrorKind::InvalidData)?, PidfdFlags::empty())?)
}

/// Asks the kernel to unmount, through `fusermount3` if this user may not do it directly.
fn request_unmount(point: &Path, flags: UnmountFlags) -> io::Result<()> {
    match rustix::mount::unmount(point, flags) {
        Err(rustix::io::Errno::PERM) => {}
        result => return Ok(result?),
    }
    let options = if flags.contains(UnmountFlags::DETACH) { "-uz" } else { "-u" };
    let run = |helper| Command::new(helper).args([options, "--"]).arg(point).output();
    let output = run("fusermount3")
        .or_else(|_| run("fusermount"))
        .map_err(|_| io::Error::other("fusermount3 is not installed"))?;
    if output.status.success() {
        Ok(())
    } else {
        Err(io::Error::other(String::from_utf8_lossy(&output.stderr)))
    }
}
