//! Split and join, killed or out of space at each step that changes the destination.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::support::*;
use crate::{dcpfs, needs};

const FAULTS: [(&str, &str); 8] = [
    ("pwrite64", "signal=KILL"),
    ("fsync", "signal=KILL"),
    ("renameat2", "signal=KILL"),
    ("unlinkat", "signal=KILL"),
    ("write", "signal=KILL"),
    ("pwrite64", "error=ENOSPC"),
    ("fsync", "error=ENOSPC"),
    ("renameat2", "error=ENOSPC"),
];

/// For each call of each kind: `prepare`s the folder, breaks the command there, runs it again, and `check`s.
fn break_everywhere(arguments: &[&Path], folder: &Path, prepare: impl Fn(), check: impl Fn()) {
    for (call, fault) in FAULTS {
        for number in 1.. {
            prepare();
            let mut strace = Command::new("strace");
            strace.args([
                "-fqo",
                "/dev/null",
                "-e",
                call,
                "-e",
                &format!("inject={call}:{fault}:when={number}"),
            ]);
            let code = run(strace.arg(program()).args(arguments)).code;
            assert!(matches!(code, None | Some(0 | 3)), "{call} {number}: {code:?}");
            let left = if folder.exists() { fingerprints(folder) } else { Vec::new() };
            let named: Vec<_> = left
                .into_iter()
                .filter(|(path, ..)| !path.contains(".dcpfs-") && path.contains('.'))
                .collect();
            let has_map = named.iter().any(|(path, ..)| path.ends_with(MAP));
            assert!(!has_map || named.iter().any(|(path, ..)| path.contains("sound.mxf")));

            let again = run(Command::new(program()).args(arguments));
            // A run that was broken after it had given up its state has finished.
            assert!(
                again.code == Some(0) || has_map && again.stderr.contains("holds a package"),
                "{call} {number}: {again:?}"
            );
            check();
            let now = fingerprints(folder);
            assert!(
                named.iter().all(|file| now.contains(file)),
                "{call} {number}: a finished file was copied again"
            );
            fs::remove_dir_all(folder).unwrap();
            if code == Some(0) {
                assert!(number > 1, "{call} was never called");
                break;
            }
        }
    }
}

#[test]
fn a_join_goes_on_after_any_interruption() {
    needs!("strace");
    let (scratch, film) = (Scratch::new(), Film::sized("Film", 2_500_000));
    let (volumes, joined) = (film.cut(&scratch.at("cut"), 2), scratch.at("joined"));
    let sources = fingerprints(&scratch.at("cut"));
    let first_volume = || drop(dcpfs!("join", volumes[1], joined).exits(1));
    break_everywhere(&["join".as_ref(), &volumes[0], &joined], &joined, first_volume, || {
        film.assert_is_in(&joined)
    });
    assert_eq!(fingerprints(&scratch.at("cut")), sources);
}

#[test]
fn a_split_goes_on_after_any_interruption() {
    needs!("strace", "diff");
    let (scratch, size) = (Scratch::new(), Path::new("--volume-size=25K"));
    let (source, cut) = (Film::new("Film").write(&scratch.at("film")), scratch.at("cut"));
    let sources = fingerprints(&source);
    dcpfs!("split", source, scratch.at("undisturbed"), size).exits(0);
    let check = || drop(shell(r#"diff -r "$0" "$1""#, &[&cut, &scratch.at("undisturbed")]).exits(0));
    break_everywhere(&["split".as_ref(), &source, &cut, size], &cut, || (), check);
    assert_eq!(fingerprints(&source), sources);
}

mod as_root {
    use super::*;

    #[test]
    fn a_full_drive_stops_a_join_until_there_is_room() {
        needs!(root);
        let (scratch, film) = (Scratch::new(), Film::sized("Film", 900_000));
        let (volumes, joined) = (film.cut(&scratch.at("cut"), 2), scratch.at("drive/film"));
        let _drive = Cleared::tmpfs(&scratch.at("drive"), 1_000_000);
        dcpfs!("join", volumes[0], joined).exits(1);
        write(&scratch.at("drive/other"), [1; 300_000]);
        dcpfs!("join", volumes[1], joined).exits(3).says("not enough space");
        fs::remove_file(scratch.at("drive/other")).unwrap();
        dcpfs!("join", volumes[1], joined).exits(0).says("Copied 454.50 kB");
        film.assert_is_in(&joined);
    }

    fn kill_at(call: &str, number: usize, arguments: &[&Path]) {
        let mut strace = Command::new("strace");
        strace.args(["-fqo", "/dev/null", "-e", &format!("inject={call}:signal=KILL:when={number}")]);
        assert_eq!(run(strace.arg(program()).args(arguments)).code, None);
    }

    #[test]
    fn a_split_that_fills_its_drives_goes_on_after_a_kill() {
        needs!(root, fuse, "strace");
        let mut film = Film::sized("Film", 1_500_000);
        // So that the large asset comes before any is finished.
        film.assets.swap(0, 2);
        for (call, number) in [("fsync", 3), ("fsync", 4), ("renameat2", 2), ("renameat2", 4)] {
            let scratch = Scratch::new();
            let (source, a, b) = (film.write(&scratch.at("film")), scratch.at("a"), scratch.at("b"));
            let _drives = [&a, &b].map(|point| Cleared::tmpfs(point, 900_000));
            kill_at(call, number, &["split".as_ref(), &source, &a, &b]);
            dcpfs!("split", source, a, b).exits(0);
            dcpfs!("split", source, a, b).exits(3).says("holds a package already");
            film.assert_is_in(&Mount::with(&[a, b], &[]).point);
        }
    }

    #[test]
    fn what_a_killed_join_had_written_is_not_asked_for_again_as_space() {
        needs!(root, "strace");
        let (scratch, film) = (Scratch::new(), Film::sized("Film", 900_000));
        let (volumes, joined) = (film.cut(&scratch.at("cut"), 2), scratch.at("drive/film"));
        let _drive = Cleared::tmpfs(&scratch.at("drive"), 1_000_000);
        dcpfs!("join", volumes[0], joined).exits(1);
        kill_at("fsync", 2, &["join".as_ref(), &volumes[1], &joined]);
        dcpfs!("join", volumes[1], joined).exits(0);
        film.assert_is_in(&joined);
    }
}
