//! Runs the examples of the README and the manual, and compares what they show with the real output.
//!
//! With `DCPFS_UPDATE_MANUAL=1`, it writes the real output into the pages instead.

use std::fs;
use std::path::Path;
use std::process::Command;

use jiff::Timestamp;

use crate::support::needs::project;
use crate::support::*;
use crate::{dcpfs, needs};

/// Lines that tell of the machine that runs the test.
const OF_THIS_MACHINE: [&str; 5] = [
    "system's own drive",
    "your umask",
    "the file system of",
    "picture is reduced",
    "is a new folder, on the drive",
];

/// The time that the pages show for a check.
const SHOWN_TIME: &str = "2026-03-02T10:00:00Z";
const LS_AS_ON_A_TERMINAL: &str = r#"ls() { command ls -C --width=110 --tabsize=0 "$@"; }"#;

/// The reader's machine: `/home/booth`, `/media` and `/usr/bin` are in a scratch folder.
struct Booth {
    _mounts: [Cleared; 2],
    scratch: Scratch,
    started: Timestamp,
}

impl Booth {
    fn new() -> Self {
        let scratch = Scratch::new();
        dcpfs!("join", project("demo"), scratch.at("Film")).exits(0);
        zip(&scratch.at("Film"), &scratch.at("home/booth/Film.zip"));
        for number in [1, 2] {
            copy_folder(&project(&format!("demo/vol{number}")), &scratch.at(&format!("media/stick{number}")));
        }
        scratch.folder("media/usb");

        succeed(python_with_keys().args(["-m", "generators.festival"]).arg(scratch.at("home/booth")));
        for film in ["Harbour_OV", "Meadow"] {
            copy_folder(
                &scratch.at("home/booth/Festival").join(film),
                &scratch.at("media/shelf7").join(film),
            );
        }

        std::os::unix::fs::symlink(program(), scratch.folder("usr/bin").join("dcpfs")).unwrap();
        write(
            &scratch.at("mpv"),
            "#!/bin/sh\nexec /usr/bin/mpv --no-config --really-quiet --vo=null --ao=null \"$@\"",
        );
        succeed(Command::new("install").arg(scratch.at("mpv")).arg(scratch.at("usr/bin")));
        let _mounts = ["film", "library"].map(|name| Cleared(scratch.at("home/booth").join(name)));
        Self { _mounts, scratch, started: Timestamp::now() }
    }

    fn root(&self) -> String {
        self.scratch.at("").display().to_string().trim_end_matches('/').into()
    }

    fn type_in(&self, line: &str) -> String {
        if line.contains("--watch") {
            // A watching mount holds back files that have changed in the last two seconds.
            eventually("the films are quiet", || Timestamp::now().as_second() > self.started.as_second() + 2);
        }
        let output = self.shell(line);
        if line.starts_with("dcpfs mount") && line.contains("--check") {
            eventually("the mount has checked every title", || {
                let status = self.shell("dcpfs status library");
                status.contains("Of 6 titles") && status.contains("Not checked yet: 0.")
            });
        }
        let lines = output.lines().filter(|line| !OF_THIS_MACHINE.iter().any(|words| line.contains(words)));
        lines.map(|line| with_fixed_room(&self.with_fixed_times(line)) + "\n").collect()
    }

    fn shell(&self, line: &str) -> String {
        let (root, home) = (self.root(), self.scratch.at("home/booth"));
        let line = line.replace("/media", &format!("{root}/media"));
        let mut shell = Command::new("bash");
        shell.arg("-c").arg(format!("exec 2>&1; {LS_AS_ON_A_TERMINAL}; {line}"));
        shell.current_dir(&home).env("HOME", &home).env("PATH", format!("{root}/usr/bin:/usr/bin:/bin"));
        run(shell.env("DISPLAY", ":0").env("LC_ALL", "C").env("TZ", "UTC")).stdout.replace(&root, "")
    }

    /// Replaces each time at which this test has run, such as that of a check.
    fn with_fixed_times(&self, line: &str) -> String {
        let shown: Timestamp = SHOWN_TIME.parse().unwrap();
        let mut line = line.to_owned();
        for format in ["%a %F %T", "%a %F %R", "%F %R", "%F"] {
            // dcpfs leaves out the seconds of a whole minute.
            let fixed = shown.strftime(&format.replace("%T", "%R")).to_string();
            for second in self.started.as_second()..=Timestamp::now().as_second() {
                let real = Timestamp::from_second(second).unwrap().strftime(format).to_string();
                line = line.replace(&real, &fixed);
            }
        }
        line
    }
}

/// Replaces the free space of this machine's drive.
fn with_fixed_room(line: &str) -> String {
    let parts = line.split_once("the drive has ").zip(line.split_once(" free."));
    parts.map_or(line.into(), |((start, _), (_, end))| format!("{start}the drive has 500.00 GB free.{end}"))
}

#[track_caller]
fn assert_page_is(path: &Path, real: &str) {
    if std::env::var_os("DCPFS_UPDATE_MANUAL").is_some() {
        write(path, real);
    }
    assert!(fs::read_to_string(path).unwrap() == real, "{} should be:\n{real}", path.display());
}

fn check_examples(page: &str) {
    let (booth, mut real, mut is_example, mut count) = (Booth::new(), String::new(), false, 0);
    for line in fs::read_to_string(project(page)).unwrap().lines() {
        if line.starts_with("```") {
            is_example = line == "```console";
            real += &format!("{line}\n");
        } else if !is_example {
            assert!(!line.starts_with("dcpfs ") || line.len() > 80, "this example is not run: {line}");
            real += &format!("{line}\n");
        } else if let Some(command) = line.strip_prefix("$ ") {
            real += &format!("{line}\n{}", booth.type_in(command));
            count += 1;
        }
    }
    assert!(count >= 4);
    assert_page_is(&project(page), &real);
}

/// The ordinary user's run may not enter the project's folder.
mod real_tools {
    use super::*;

    #[test]
    fn the_readme_shows_real_output() {
        needs!(fuse, "mpv", "zip");
        check_examples("README.md");
    }

    #[test]
    fn the_walk_through_shows_real_output() {
        needs!(fuse, "mpv", "zip");
        check_examples("docs/walk-through.md");
    }

    #[test]
    fn the_page_for_a_festival_shows_real_output() {
        needs!(fuse, "zip");
        check_examples("docs/festival.md");
    }

    #[test]
    fn the_page_for_an_archive_shows_real_output() {
        needs!("zip");
        check_examples("docs/preservation.md");
    }

    #[test]
    fn every_link_leads_to_a_page_and_a_heading() {
        let pages = names(&project("docs")).into_iter().filter(|name| name.ends_with(".md"));
        for page in pages.map(|name| project("docs").join(name)).chain([project("README.md")]) {
            let text = fs::read_to_string(&page).unwrap();
            let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
            for link in links.filter(|link| !link.starts_with("https:")) {
                let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
                let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
                let has_heading = || {
                    let is_kept = |c: &char| c.is_alphanumeric() || " -".contains(*c);
                    let slug = |line: &str| {
                        line.chars().filter(is_kept).collect::<String>().trim().replace(' ', "-")
                    };
                    let target = fs::read_to_string(&target).unwrap().to_lowercase();
                    target.lines().any(|line| line.starts_with('#') && slug(line) == anchor)
                };
                assert!(
                    target.exists() && (anchor.is_empty() || has_heading()),
                    "{}: {link}",
                    page.display()
                );
            }
        }
    }
}
