//! A machine that is short of memory, descriptors or threads is blamed for that, and the film never is.

use std::path::Path;
use std::process::Command;

use crate::support::*;
use crate::{dcpfs, needs};

/// Each command that reads packages, with its destination.
const COMMANDS: [(&[&str], Option<&str>); 6] = [
    (&["check"], None),
    (&["ls"], None),
    (&["copy"], Some("")),
    (&["join"], Some("joined")),
    (&["split", "--volume-size=2MB"], Some("volumes")),
    (&["mount"], Some("mount")),
];

/// Each command must work or blame the machine, and the limits must bring about both.
fn sweep(source: &Path, limits: &[String]) {
    for (command, destination) in COMMANDS {
        let mut codes = std::collections::BTreeSet::new();
        for limit in limits {
            let scratch = Scratch::new();
            let point = Cleared(scratch.at("mount"));
            let mut limited = Command::new("prlimit");
            limited.arg(limit).arg(program()).args(command).arg(source);
            // The number of threads, and so the need for memory, would depend on the machine.
            limited.args(destination.map(|name| scratch.at(name))).env("RAYON_NUM_THREADS", "2");
            let outcome = run(&mut limited);
            let text = format!("{}{}", outcome.stdout, outcome.stderr);
            let is_blamed =
                ["DAMAGED", "error [", "warning [", "panicked"].iter().any(|it| text.contains(it));
            assert!(matches!(outcome.code, Some(0 | 3)) && !is_blamed, "{command:?} {limit}: {outcome:?}");
            if is_mounted(&point.0) {
                assert_eq!(outcome.code, Some(0), "{limit} left a mount");
                dcpfs!("unmount", point.0).exits(0);
            }
            codes.extend(outcome.code);
        }
        assert_eq!(Vec::from_iter(codes), [0, 3], "{command:?}");
    }
}

#[test]
fn every_command_works_or_blames_the_machine() {
    needs!(fuse, "prlimit", "zip");
    let scratch = Scratch::new();
    let whole = PlayableFilm(serde_json::json!({ "reels": [[24]], "frame_size": 100_000 }))
        .write(&scratch.at("whole"));
    volumes_py("cut", &whole, &scratch.at("film"), &[]);
    let descriptors = (4..14).chain([64]).map(|count| format!("--nofile={count}"));
    // With less than the first, a debug build is not even loaded.
    let memory = [46, 55, 65, 80, 160, 300, 8000].map(|size| format!("--as={size}000000"));
    let limits: Vec<String> = descriptors.chain(memory).collect();
    sweep(&scratch.at("film"), &limits);
    sweep(&zip(&scratch.at("film"), &scratch.at("film.zip")), &limits);
}

#[test]
fn a_report_that_is_cut_short_leaves_no_draft() {
    needs!("prlimit");
    let scratch = Scratch::new();
    let film = Film::new("Film").write(&scratch.at("film"));
    for count in 4..12 {
        let folder = scratch.folder(&count.to_string());
        let mut limited = Command::new("prlimit");
        limited.arg(format!("--nofile={count}")).arg(program()).arg("check").arg(&film);
        let outcome = run(limited.arg("--report").arg(folder.join("report.html")));
        assert_eq!(names(&folder).len(), usize::from(outcome.code == Some(0)), "{outcome:?}");
    }
}

#[test]
fn a_running_mount_outlasts_a_shortage_of_descriptors() {
    needs!(fuse, "prlimit");
    let (scratch, film, late) = (Scratch::new(), Film::new("Film"), Film::new("Late"));
    film.write(&scratch.at("drive/film"));
    late.write(&scratch.at("late"));
    let mount = Mount::with(&[scratch.at("drive")], &["--watch", "--verify"]);
    eventually("it appears", || mount.at("film").exists());
    let limit = |count: u32| {
        succeed(
            Command::new("prlimit")
                .args([format!("--pid={}", mount.daemon.id()), format!("--nofile={count}:")]),
        )
    };
    limit(3);
    rename(&scratch.at("late"), &scratch.at("drive/late"));
    assert_errno(std::fs::read(mount.at("film/picture.mxf")), libc::EIO);
    let status = mount.status();
    assert!(status["recent_errors"][0].as_str().unwrap().contains("Too many open files"), "{status}");
    assert!(!status["sets"].to_string().contains("failing"), "{status}");
    limit(256);
    eventually("the late one appears", || mount.at("late").exists());
    film.assert_is_in(&mount.at("film"));
    late.assert_is_in(&mount.at("late"));
    assert!(!mount.log().contains("has gone") && !mount.log().contains("error ["), "{}", mount.log());
}

mod as_root {
    use super::*;

    #[test]
    fn too_few_threads_are_the_fault_of_the_machine() {
        needs!(root, "prlimit", "setpriv");
        let scratch = Scratch::new();
        let (film, program) =
            (Film::new("Film").write(&scratch.at("film")), copy_of_program(&scratch.at("dcpfs")));
        let check = |threads: u32| {
            // The limit counts all of a user's threads, so this is a user who has none.
            let mut limited = Command::new("setpriv");
            limited.args(["--reuid=61234", "--regid=61234", "--clear-groups", "prlimit"]);
            limited.arg(format!("--nproc={threads}")).arg(&program).arg("check").arg(&film);
            run(limited.env("RAYON_NUM_THREADS", "2"))
        };
        check(1).exits(3).says("no thread to give");
        for outcome in (2..12).map(check) {
            assert!(matches!(outcome.code, Some(0 | 3)), "{outcome:?}");
        }
        check(64).exits(0);
    }
}
