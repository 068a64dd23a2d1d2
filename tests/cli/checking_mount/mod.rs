//! `mount --check`, with a festival's deliveries.

mod fortnight;
mod ready;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use crate::support::*;

const POND: &str = "Pond_SHR_20260101_OV";
const NEW_POND: &str = "Pond_SHR_20260108_OV";
/// Each film's tracks have about this many bytes. Its headers, the record and the kernel's requests have far fewer.
const FILM_SIZE: u64 = 3_900_000;

/// What `generators/fortnight.py` writes, and the two folders that it is delivered to.
struct Festival(Scratch);

impl Festival {
    fn new() -> Self {
        let scratch = Scratch::new();
        succeed(python_with_keys().args(["-m", "generators.fortnight"]).arg(scratch.at("post")));
        Self(scratch)
    }

    fn mount(&self, flags: &[&str]) -> Mount {
        let screen = |name: &str, folder: &str| {
            format!("--screen={name}={}", self.0.at(&format!("post/{folder}/leaf.pem")).display())
        };
        let screens = [screen("One", "screen1"), screen("Two", "screen2")];
        let flags = [flags, &["--check", &screens[0], &screens[1]]].concat();
        Mount::with(&[self.0.folder("incoming"), self.0.folder("shelf")], &flags)
    }

    /// Shows `platters` as `shelf`. Decay changes neither of a file's times, which only such a mount lets a test imitate.
    fn mount_shelf(&self) -> ForeignMount {
        let mut bindfs = Command::new("bindfs");
        bindfs.args(["-f", "--no-allow-other", "--ctime-from-mtime"]).arg(self.0.folder("platters"));
        ForeignMount::start(&mut bindfs, &self.0.at("shelf"))
    }

    fn decay(&self, path: &str) {
        let track = self.0.at("platters").join(path);
        let modified = fs::metadata(&track).unwrap().modified().unwrap();
        flip_bit(&track, 1_000_000);
        open_to_write(&track).set_modified(modified).unwrap();
    }

    fn deliver(&self, name: &str) -> PathBuf {
        let path = self.0.at("incoming").join(name);
        rename(&self.0.at("post").join(name), &path);
        path
    }
}

/// A mount, and what it is expected to show.
struct Watch {
    mount: Mount,
    bytes_read: u64,
}

impl Watch {
    fn new(mount: Mount) -> Self {
        Self { mount, bytes_read: 0 }
    }

    /// Waits until the overview has these rows, and then asserts what the folders list.
    #[track_caller]
    fn expect(&self, rows: &[&str], ready: &[&str], one: &[&str], two: &[&str]) {
        let shown = || verdicts_in(&read_csv(&self.mount.at("titles.csv")));
        let folders = || ["ready", "by-screen/One", "by-screen/Two"].map(|it| names(&self.mount.at(it)));
        let mut last = Default::default();
        eventually(&format!("it shows {rows:?}, {ready:?}, {one:?} and {two:?}"), || {
            let now = (shown(), folders());
            if now != last {
                println!("It shows {now:?}");
            }
            last = now;
            last.0 == rows && last.1 == [ready, one, two]
        });
        let page = fs::read_to_string(self.mount.at("index.html")).unwrap();
        assert_eq!(page.matches("<tr data-verdict=").count(), rows.len());
    }

    /// Asserts how many films have been read since the last call.
    #[track_caller]
    fn assert_has_read(&mut self, films: u64) {
        let total =
            bytes_read_in(&fs::read_to_string(format!("/proc/{}/io", self.mount.daemon.id())).unwrap());
        let bytes = total - std::mem::replace(&mut self.bytes_read, total);
        assert!((films * FILM_SIZE * 9 / 10..(films + 1) * FILM_SIZE * 9 / 10).contains(&bytes), "{bytes}");
    }

    fn cell(&self, title: &str, heading: &str) -> String {
        let rows = read_csv(&self.mount.at("titles.csv"));
        rows.iter().find(|row| row["Title"] == title).unwrap()[heading].clone()
    }
}
