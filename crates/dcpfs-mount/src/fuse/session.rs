//! One mount's connection to the kernel, from mounting to its end.

use std::io;
use std::os::fd::AsFd;
use std::path::Path;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use dcp::internals::error::{Error, OrMachine};
use dcp::internals::platform::{mount_table, system};
use dcp::internals::{shortage, text};
use fuser::{MountOption, SessionACL};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};

use super::adapter::Adapter;
use super::file_system::FileSystem;
use super::mount_point::MountPoint;
use super::unmount;

/// How many threads take the kernel's requests. They only copy from memory, since each drive has threads of its own.
const THREADS: usize = 2;
/// The kernel's read-ahead, which only root may raise above 128. Fewer, larger requests are what makes FUSE fast.
const READ_AHEAD_KB: u32 = 2048;
/// How long open files get to close after a signal.
const GRACE_PERIOD: Duration = Duration::from_secs(1);

/// Something that ends a session.
pub enum Event {
    /// The user asked to stop, by a signal or by the demo's Enter key.
    Stop,
    /// The file system was unmounted, and its last file closed.
    Ended(io::Result<()>),
}

/// The channel on which a session receives its events.
pub struct Events {
    pub sender: mpsc::Sender<Event>,
    receiver: mpsc::Receiver<Event>,
}

impl Events {
    /// Turns INT, TERM, HUP and QUIT into `Event::Stop`, so that no signal ends the process and leaves a mount behind.
    pub fn catch_signals() -> Result<Self, Error> {
        let (sender, receiver) = mpsc::channel();
        let stop = sender.clone();
        let start = |mut signals: signal_hook::iterator::Signals| {
            let forward = move || signals.forever().try_for_each(|_| stop.send(Event::Stop));
            std::thread::Builder::new().name("signals".into()).spawn(forward)
        };
        // Whoever starts us with nohup wants the mount to outlive the terminal.
        let signals = [SIGINT, SIGTERM, SIGHUP, SIGQUIT]
            .into_iter()
            .filter(|&signal| ![SIGHUP, SIGQUIT].contains(&signal) || !system::is_ignored(signal));
        signal_hook::iterator::Signals::new(signals)
            .and_then(start)
            .map_err(|error| Error::Machine(format!("cannot catch signals: {}", text::cause(&error))))?;
        Ok(Self { sender, receiver })
    }
}

/// A mounted file system, which is unmounted when this is dropped.
pub struct Session {
    point: MountPoint,
    /// The mount table's entry, which tells this mount from a later one on the same point.
    entry: Option<mount_table::Mount>,
    events: Events,
}

impl Session {
    /// Mounts the file system, and returns once it answers. `source` is what `df` and `findmnt` show.
    pub fn start(
        file_system: Arc<FileSystem>,
        point: MountPoint,
        source: &str,
        events: Events,
    ) -> Result<Self, Error> {
        let mut config = fuser::Config::default();
        config.mount_options = vec![
            MountOption::FSName(text::printable(source).into()),
            // fuser passes its own Subtype to fusermount only, which root does without.
            MountOption::CUSTOM(format!("subtype={}", mount_table::SUBTYPE)),
            MountOption::RO,
            MountOption::NoSuid,
            MountOption::NoDev,
            MountOption::DefaultPermissions,
        ];
        config.acl = if file_system.options.allow_other { SessionACL::All } else { SessionACL::Owner };
        config.n_threads = Some(THREADS);
        shortage::prepare_for_mount();
        let connection = fuser::Session::new(Adapter(Arc::clone(&file_system)), &point.path, &config)
            .map_err(|error| explain(&error, &point.path))?;
        if let Ok(device) = connection.as_fd().try_clone_to_owned() {
            file_system.device.get_or_init(|| device);
        }
        let entry = mount_table::at(&point.path);
        let path = point.path.clone();
        let own_entry = entry.clone();
        shortage::on_end(move || drop(detach_if_ours(&path, own_entry)));
        let ended = events.sender.clone();
        let session = Self { point, entry, events };
        let run = move || ended.send(Event::Ended(connection.run()));
        std::thread::Builder::new().name("session".into()).spawn(run).or_cannot("serve", session.path())?;
        rustix::fs::statfs(session.path()).or_cannot("reach the mount on", session.path())?;
        if let Some(entry) = &session.entry {
            // This must follow the first answer, since the kernel sets its own value when it has read our INIT.
            let setting = format!("/sys/class/bdi/{}/read_ahead_kb", entry.device);
            if let Err(error) = std::fs::write(setting, READ_AHEAD_KB.to_string()) {
                log::debug!("the kernel's read-ahead stays as it is: {error}");
            }
        }
        Ok(session)
    }

    pub fn path(&self) -> &Path {
        &self.point.path
    }

    /// Waits up to `timeout`, and returns whether a signal came or the mount ended.
    pub fn is_told_to_stop(&self, timeout: Duration) -> bool {
        self.events.receiver.recv_timeout(timeout).is_ok()
    }

    /// Waits until the file system is unmounted from outside, or until a signal, on which it unmounts.
    pub fn wait(mut self) -> Result<(), Error> {
        let mut event = self.events.receiver.recv().ok();
        if matches!(event, Some(Event::Stop)) {
            self.detach()?;
            event = self.events.receiver.recv_timeout(GRACE_PERIOD).ok();
        }
        match event {
            Some(Event::Ended(result)) => {
                // A mount that still answers is a later one, to which the kernel may have given our numbers.
                self.entry.take_if(|_| result.is_ok() && rustix::fs::statfs(&self.point.path).is_ok());
                result.or_cannot("go on serving", self.path())?;
            }
            _ => {
                log::warn!("files on {} were still open, and now give errors", self.path().display());
                // Exiting closes the sources first, which can hang with a drive. Our readers must not wait for that.
                let _ = system::close_fuse_connection();
            }
        }
        log::info!("unmounted {}", self.path().display());
        Ok(())
    }

    fn detach(&mut self) -> Result<(), Error> {
        detach_if_ours(&self.point.path, self.entry.take())
    }
}

/// Unmounts lazily, unless another mount has replaced `entry` at `point`.
fn detach_if_ours(point: &Path, entry: Option<mount_table::Mount>) -> Result<(), Error> {
    // The table is empty if there is no descriptor to read it with.
    let is_ours = entry.is_some() && (mount_table::at(point) == entry || mount_table::read().is_empty());
    if is_ours { unmount::detach(point) } else { Ok(()) }
}

impl Drop for Session {
    fn drop(&mut self) {
        if let Err(failure) = self.detach() {
            log::error!("{failure}");
        }
    }
}

/// Turns a failure to mount into an error with advice.
fn explain(error: &io::Error, point: &Path) -> Error {
    let cause = text::cause(error);
    let device = std::fs::OpenOptions::new().read(true).write(true).open("/dev/fuse");
    let is_fuse = |file: &std::fs::File| {
        rustix::fs::fstat(file).is_ok_and(|stat| stat.st_rdev == rustix::fs::makedev(10, 229))
    };
    let advice = match device {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
            "This user may not open /dev/fuse. As root, run: chmod 666 /dev/fuse"
        }
        _ if !device.as_ref().is_ok_and(is_fuse) => {
            "FUSE is not available. Install fuse3 and, as root, run: modprobe fuse. \
             A container needs --device /dev/fuse --cap-add SYS_ADMIN."
        }
        _ if cause.contains("no FUSE mount helper") => {
            "Install fuse3 (on Debian and Ubuntu: apt install fuse3)."
        }
        _ if cause.contains("user_allow_other") => {
            "For --allow-other, root must add the line user_allow_other to /etc/fuse.conf."
        }
        _ => {
            "Name an empty folder that you own. Ubuntu lets users mount only under their home, /mnt, /media and /tmp."
        }
    };
    Error::Machine(format!("cannot mount on {}: {}. {advice}", point.display(), cause.trim_end_matches('.')))
}
