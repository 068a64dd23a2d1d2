//! Mounts that end with their test, and fail it if they leave anything behind.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use rustix::process::Signal;

use super::{Scratch, eventually, program, run, signal, succeed};

pub struct Mount {
    pub point: PathBuf,
    pub daemon: Child,
    scratch: Scratch,
}

impl Mount {
    #[track_caller]
    pub fn new(source: &Path) -> Self {
        Self::with(&[source], &[])
    }

    #[track_caller]
    pub fn with(sources: &[impl AsRef<Path>], flags: &[&str]) -> Self {
        Self::by(Command::new(program()), sources, flags)
    }

    /// `command` runs dcpfs with the arguments that are added to it.
    #[track_caller]
    pub fn by(mut command: Command, sources: &[impl AsRef<Path>], flags: &[&str]) -> Self {
        let scratch = Scratch::new();
        let point = scratch.at("mount");
        super::isolated(&mut command);
        command.args(["mount", "-f"]).args(flags).args(sources.iter().map(AsRef::as_ref)).arg(&point);
        let log = fs::File::create(scratch.at("log")).unwrap();
        let mut daemon = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(log).spawn().unwrap();
        let mut lines = BufReader::new(daemon.stdout.take().unwrap()).lines();
        let is_ready = lines.any(|line| line.unwrap().starts_with("To unmount:"));
        let mount = Self { point, daemon, scratch };
        assert!(is_ready, "it did not mount:\n{}", mount.log());
        mount
    }

    pub fn at(&self, path: &str) -> PathBuf {
        self.point.join(path)
    }

    pub fn open(&self, path: &str) -> fs::File {
        fs::File::open(self.at(path)).unwrap()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.scratch.at("log")).unwrap()
    }

    pub fn status(&self) -> serde_json::Value {
        serde_json::from_slice(&fs::read(self.at(".dcpfs/status.json")).unwrap()).unwrap()
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        if self.daemon.try_wait().unwrap().is_none() {
            signal(self.daemon.id(), Signal::TERM);
        }
        let status = self.daemon.wait().unwrap();
        let was_left = is_mounted(&self.point);
        if was_left {
            force_unmount(&self.point);
        }
        if std::thread::panicking() {
            eprintln!("The daemon's log:\n{}", self.log());
        } else {
            assert!(status.success() && !was_left && !self.point.exists(), "{status}:\n{}", self.log());
        }
    }
}

pub fn is_mounted(point: &Path) -> bool {
    let table = String::from_utf8_lossy(&fs::read("/proc/self/mountinfo").unwrap()).into_owned();
    table.contains(&format!(" {} ", point.to_str().unwrap().replace(' ', "\\040")))
}

fn force_unmount(point: &Path) {
    if rustix::mount::unmount(point, rustix::mount::UnmountFlags::DETACH).is_err() {
        run(Command::new("fusermount3").arg("-uz").arg(point));
    }
}

/// A mount point that is cleared, if need be, when the test ends.
pub struct Cleared(pub PathBuf);

impl Cleared {
    /// Runs mount(8).
    pub fn mount(options: &[&str], source: &Path, point: &Path) -> Self {
        fs::create_dir_all(point).unwrap();
        succeed(Command::new("mount").args(options).args([source, point]));
        Self(point.to_owned())
    }

    pub fn tmpfs(point: &Path, size: u64) -> Self {
        Self::mount(&["-t", "tmpfs", "-o", &format!("size={size}")], "tmpfs".as_ref(), point)
    }

    /// A real drive: an ext2 image of the folder, on a loop device.
    pub fn drive(folder: &Path, point: &Path) -> Self {
        let image = folder.with_extension("img");
        if !image.exists() {
            succeed(
                Command::new("mke2fs").args(["-q", "-t", "ext2", "-d"]).args([folder, &image]).arg("64M"),
            );
        }
        Self::mount(&["-o", "loop,ro"], &image, point)
    }
}

impl Drop for Cleared {
    fn drop(&mut self) {
        if is_mounted(&self.0) {
            force_unmount(&self.0);
        }
    }
}

/// Another FUSE file system, as a source. Stopping its process makes a hung drive.
pub struct ForeignMount {
    pub point: PathBuf,
    process: Child,
}

impl ForeignMount {
    pub fn start(command: &mut Command, point: &Path) -> Self {
        fs::create_dir_all(point).unwrap();
        let process = command.arg(point).stdin(Stdio::null()).spawn().unwrap();
        let mount = Self { point: point.to_owned(), process };
        eventually("the source is mounted", || is_mounted(point));
        mount
    }

    pub fn bindfs(folder: &Path, point: &Path) -> Self {
        Self::start(Command::new("bindfs").args(["-f", "--no-allow-other"]).arg(folder), point)
    }

    pub fn hang(&self) {
        signal(self.process.id(), Signal::STOP);
        let state = format!("/proc/{}/status", self.process.id());
        eventually("the drive stops", || fs::read_to_string(&state).unwrap().contains("(stopped)"));
    }

    pub fn resume(&self) {
        signal(self.process.id(), Signal::CONT);
    }
}

impl Drop for ForeignMount {
    fn drop(&mut self) {
        let _ = (self.process.kill(), self.process.wait());
        force_unmount(&self.point);
    }
}
