//! The record of checks: what it saves from being read, and that nothing which happens to it gives a wrong verdict.

use std::fs;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use crate::support::*;
use crate::{dcpfs, needs};

/// Each film's picture has this many bytes. All else that a run reads has far fewer.
const SIZE: u64 = 8_000_000;

fn write_films(store: &Path, titles: &[&str]) {
    for title in titles {
        Film::sized(title, SIZE as usize).write(&store.join(title));
    }
}

fn record_file() -> PathBuf {
    record_folder().join("checks.sqlite")
}

/// Runs SQL on the record through Python, and returns the first value that it gives.
fn ask_record(sql: &str) -> String {
    let script = "import sqlite3, sys\n\
                  row = sqlite3.connect(sys.argv[1], isolation_level=None).execute(sys.argv[2]).fetchone()\n\
                  print(row and row[0])";
    succeed(python().args(["-c", script]).arg(record_file()).arg(sql)).trim().into()
}

/// Runs `verify` with the flags, asserts how many pictures it reads, and returns its outcome.
#[track_caller]
fn verify(flags: &str, store: &Path, pictures: u64) -> Outcome {
    let (outcome, bytes) = counting_reads(&format!("verify {flags}"), &[store]);
    assert_eq!(bytes / SIZE, pictures, "{bytes} bytes\n{}{}", outcome.stdout, outcome.stderr);
    outcome
}

fn warnings(outcome: &Outcome) -> usize {
    outcome.stderr.matches("warning:").count()
}

#[test]
fn changed_reads_what_is_new_has_changed_or_failed_and_a_plain_check_reads_all() {
    let scratch = Scratch::new();
    let store = scratch.at("store");
    write_films(&store, &["Alder", "Birch"]);
    verify("--changed", &store, 2).exits(0);
    verify("--changed", &store, 0).exits(0).says("It was checked on").says("Not read again");
    verify("", &store, 2).exits(0);

    write_films(&store, &["Cedar"]);
    let titles = verify("--changed --json", &store, 1).exits(0).titles();
    assert_eq!(titles.iter().map(|title| &title["from_record"]).collect::<Vec<_>>(), [true, true, false]);

    // Tools that restore a file's time don't hide the change.
    let picture = store.join("Birch/picture.mxf");
    let modified = fs::metadata(&picture).unwrap().modified().unwrap();
    flip_bit(&picture, 5000);
    open_to_write(&picture).set_modified(modified).unwrap();
    for _ in 0..2 {
        verify("--changed", &store, 1).exits(1).says("hash-mismatch");
    }
    flip_bit(&picture, 5000);
    verify("--changed", &store, 1).exits(0);
    verify("--older-than 1hour", &store, 0).exits(0);
    verify("--older-than 1ms", &store, 3).exits(0);
    for unclear in ["90", "6m"] {
        dcpfs!("check", "--older-than", unclear, store).exits(2).says("such as 90d");
    }
}

#[test]
fn what_is_recalled_is_what_a_new_check_finds() {
    let scratch = Scratch::new();
    succeed(python_with_keys().args(["-m", "generators.festival"]).arg(scratch.at("")));
    let report = |flag: &str| {
        let json = dcpfs!("check", flag, "--json", scratch.at("")).exits(1).stdout;
        let is_of_the_run = |line: &&str| line.contains("\"checked_at\"") || line.contains("\"from_record\"");
        json.lines().filter(|line| !is_of_the_run(line)).collect::<Vec<_>>().join("\n")
    };
    let first = report("--strict");
    assert_eq!(report("--changed"), first);
}

#[test]
fn what_only_a_key_shows_outlasts_a_check_without_it() {
    let options = json!({ "reels": [[2]], "has_version": true, "damage": ["picture1.mxf", "flipped"] });
    let rows = [("Film", options, &[][..])];
    let titles = Titles::write("delivery.Delivery", &json!({}), &rows);
    let folder = titles.folder("Film");
    dcpfs!("check", "--key", folder.join("screen/key.pem"), folder).exits(1).says("2 titles will not play");
    dcpfs!("check", folder).exits(0);
    dcpfs!("check", "--changed", folder).exits(1).says("2 titles will not play");
}

#[test]
fn older_than_reads_the_oldest_first() {
    needs!("strace");
    let scratch = Scratch::new();
    write_films(&scratch.at("store"), &["Alder", "Birch", "Cedar"]);
    let order = ["Cedar", "Alder", "Birch"];
    for title in order {
        dcpfs!("verify", scratch.at("store").join(title)).exits(0);
    }
    let script = r#"taskset -c 0 strace -fyz -e trace=pread64 -s 0 "$0" verify --older-than 1ms "$1""#;
    let trace = shell(script, &[&program(), &scratch.at("store")]).exits(0).stderr;
    let is_hashing =
        |line: &str, title: &str| line.contains(&format!("{title}/picture")) && line.contains(", 4194304)");
    let turns = order.map(|title| trace.lines().position(|line| is_hashing(line, title)).expect(&trace));
    assert!(turns.is_sorted(), "{trace}");
}

#[test]
fn ls_tells_of_the_last_check_and_keeps_its_exit_code() {
    let scratch = Scratch::new();
    let film = PlayableFilm(json!({ "reels": [[24]] })).write(&scratch.at("film"));
    let last_check = || dcpfs!("ls", "--json", film).exits(0).titles()[0]["last_check"].take();
    dcpfs!("check", "--no-record", film).exits(0);
    dcpfs!("ls", film).exits(0).says("  not yet\n");
    assert!(last_check().is_null() && !record_folder().exists());
    dcpfs!("check", film).exits(0);
    assert_eq!(last_check()["verdict"], "ready");

    flip_bit(&film.join("sound1.mxf"), 40_000);
    dcpfs!("ls", film).exits(0).says("not as it is now");
    assert_eq!(last_check()["changed_since"], true);
    dcpfs!("check", film).exits(1);
    let listing = dcpfs!("ls", film).exits(0).says("Film: DAMAGED").says("FAILED ITS LAST CHECK: sound1.mxf");
    assert!(!listing.stdout.contains("Film: complete"));
    assert_eq!(
        (&last_check()["verdict"], &last_check()["changed_since"]),
        (&"damaged".into(), &false.into())
    );
}

#[test]
fn a_copy_counts_as_a_check_of_what_it_has_read() {
    let scratch = Scratch::new();
    let (store, drive, unread) = (scratch.at("store"), scratch.folder("drive"), scratch.folder("unread"));
    write_films(&store, &["Alder"]);
    dcpfs!("copy", "--no-record", store, scratch.folder("other")).exits(0);
    assert!(!record_folder().exists());
    dcpfs!("copy", store, drive).exits(0);
    verify("--changed", &drive, 0).exits(0);
    dcpfs!("copy", "--no-read-back", store, unread).exits(0);
    verify("--changed", &unread, 1).exits(0);
}

#[test]
fn a_record_that_is_lost_damaged_or_later_costs_time_and_one_warning() {
    let scratch = Scratch::new();
    let store = scratch.at("store");
    write_films(&store, &["Alder", "Birch"]);
    flip_bit(&store.join("Birch/picture.mxf"), 5000);
    let run = |pictures: u64| warnings(&verify("--changed", &store, pictures).exits(1).says("hash-mismatch"));
    assert_eq!([run(2), run(1)], [0, 0]);
    fs::remove_dir_all(record_folder()).unwrap();
    assert_eq!([run(2), run(1)], [0, 0]);

    write(&record_file(), "no database".repeat(1000));
    assert_eq!([run(2), run(1)], [1, 0]);
    resize(&record_file(), 10_000);
    assert_eq!([run(2), run(1)], [1, 0]);
    ask_record("DROP TABLE results");
    assert_eq!([run(2), run(1)], [1, 0]);
    ask_record("UPDATE results SET has_failed = 0, checked_at = checked_at + 1");
    assert_eq!([run(2), run(1)], [0, 0]);

    ask_record("PRAGMA user_version = 2");
    let later = fs::read(record_file()).unwrap();
    assert_eq!([run(2), run(2)], [1, 1]);
    dcpfs!("ls", store).exits(0).says("later release");
    assert_bytes(&record_file(), &later);

    fs::remove_dir_all(record_folder()).unwrap();
    write(&record_folder(), "a file where the folder should be");
    assert_eq!([run(2), run(2)], [1, 1]);
}

#[test]
fn no_changed_byte_of_the_record_changes_a_verdict() {
    let scratch = Scratch::new();
    Film::new("Alder").write(&scratch.at("a"));
    flip_bit(&Film::new("Birch").write(&scratch.at("b")).join("picture.mxf"), 5000);
    let verdicts = || {
        let outcome = dcpfs!("verify", "--changed", "--json", scratch.at("")).exits(1);
        assert!(warnings(&outcome) <= 1, "{}", outcome.stderr);
        (
            outcome.faults(),
            outcome.titles().iter().map(|title| title["verdict"].clone()).collect::<Vec<Value>>(),
        )
    };
    let expected = verdicts();
    let sound = fs::read(record_file()).unwrap();
    let used: Vec<usize> = (0..sound.len()).filter(|&offset| sound[offset] != 0).collect();
    let mut chance = fastrand::Rng::with_seed(1);
    for _ in 0..60 {
        write(&record_file(), &sound);
        let offset = *chance.choice(&used).unwrap() as u64;
        open_to_write(&record_file()).write_all_at(&[chance.u8(..)], offset).unwrap();
        assert_eq!(verdicts(), expected, "at {offset}");
    }
}

#[test]
fn the_record_is_never_in_a_source() {
    let scratch = Scratch::new();
    let film = Film::new("Film").write(&scratch.at("home/film"));
    let before = fingerprints(&scratch.at("home"));
    for (state_home, source) in
        [(scratch.at("home/.local/state"), scratch.at("home")), (film.join("state"), film)]
    {
        let mut command = Command::new(program());
        run(command.arg("verify").arg(source).env("XDG_STATE_HOME", state_home))
            .exits(0)
            .says("lies in the source");
    }
    assert_eq!(fingerprints(&scratch.at("home")), before);
}

#[test]
fn a_file_that_only_has_the_name_of_a_void_is_kept() {
    let (scratch, notes) = (Scratch::new(), record_folder().join("voided-2026"));
    write(&notes, "my notes");
    dcpfs!("verify", Film::new("Film").write(&scratch.at("film"))).exits(0);
    assert_bytes(&notes, b"my notes");
}

#[test]
fn several_processes_write_at_once() {
    let scratch = Scratch::new();
    let titles = ["A", "B", "C", "D", "E", "F"];
    write_films(&scratch.at(""), &titles);
    let script = r#"for film in "$1"/*; do "$0" verify "$film" >/dev/null & done; wait"#;
    assert_eq!(shell(script, &[&program(), &scratch.at("")]).stderr, "");
    verify("--changed", &scratch.at(""), 0).exits(0);
}

#[test]
fn it_grows_with_the_assets_and_not_with_the_runs() {
    let scratch = Scratch::new();
    let rows = || {
        ["results", "volumes", "assets", "titles"]
            .map(|table| ask_record(&format!("SELECT count(*) FROM {table}")))
    };
    Film::new("Film").write(&scratch.at("0"));
    dcpfs!("verify", scratch.at("")).exits(0);
    let (first, size) = (rows(), fs::metadata(record_file()).unwrap().len());
    for run in 1..6 {
        rename(&scratch.at(&(run - 1).to_string()), &scratch.at(&run.to_string()));
        dcpfs!("verify", scratch.at("")).exits(0);
        // Written anew, each file has another key.
        Film::new("Film").write(&scratch.at(&run.to_string()));
        dcpfs!("verify", "--changed", scratch.at("")).exits(0);
    }
    assert_eq!((rows(), fs::metadata(record_file()).unwrap().len()), (first, size));
}

#[test]
fn a_run_that_is_killed_at_any_write_leaves_a_record_that_opens() {
    needs!("strace");
    let scratch = Scratch::new();
    Film::new("Alder").write(&scratch.at("a"));
    flip_bit(&Film::new("Birch").write(&scratch.at("b")).join("picture.mxf"), 5000);
    let mut kill_count = 0;
    for call in ["pwrite64", "fsync", "unlink"] {
        for number in 1.. {
            let _ = fs::remove_dir_all(record_folder());
            let mut strace = Command::new("strace");
            strace.args(["-fqo", "/dev/null", "-e", &format!("inject={call}:signal=KILL:when={number}")]);
            if run(strace.arg(program()).arg("verify").arg(scratch.at(""))).code.is_some() {
                break;
            }
            kill_count += 1;
            let again = dcpfs!("verify", "--changed", "--json", scratch.at("")).exits(1);
            assert_eq!(
                (&*again.stderr, again.faults()),
                ("", vec!["hash-mismatch".into()]),
                "{call} {number}"
            );
            assert_eq!(ask_record("PRAGMA integrity_check"), "ok");
        }
    }
    assert!(kill_count > 30, "{kill_count}");
}

#[test]
fn a_record_of_format_1_is_searched_and_recalled() {
    const RESTORE: &str = "import sqlite3, sys; sqlite3.connect(sys.argv[1]).executescript(sys.argv[2])";
    // Keys differ from one machine to the next, so the old results are put under this one's.
    const TRANSPLANT: &str = r#"
import sqlite3, struct, sys, zlib
old, new = (sqlite3.connect(path, isolation_level=None) for path in sys.argv[1:])
for table in "assets", "titles":
    for id, key in new.execute(f"SELECT id, key FROM {table}").fetchall():
        select = f"SELECT results.checked_at, result FROM {table} JOIN results USING (key) WHERE id = ?"
        time, result = old.execute(select, [id]).fetchone()
        checksum = zlib.crc32(key + struct.pack(">qB", time, 0) + result.encode())
        new.execute("REPLACE INTO results VALUES (?, ?, 0, ?, ?)", [key, time, result, checksum])
"#;
    let (old, demo) = (record_folder().join("old"), needs::project("demo"));
    write(&record_file(), "");
    succeed(python().args(["-c", RESTORE]).arg(record_file()).arg(include_str!("record-format-1.sql")));
    dcpfs!("find", "demo")
        .exits(0)
        .says("/media/films/demo/vol2, volume 2 of 2, on the drive \"SHELF 1\"")
        .says(": ready");

    rename(&record_file(), &old);
    let fresh = dcpfs!("check", "--json", demo).exits(0).titles().remove(0);
    succeed(python().args(["-c", TRANSPLANT]).arg(old).arg(record_file()));
    let recalled =
        run(Command::new(program()).args(["check", "--changed", "--json"]).arg(demo).env("TZ", "UTC"));
    let recalled = recalled.exits(0).titles().remove(0);
    assert_eq!(
        (&recalled["from_record"], &recalled["last_check"]["checked_at"]),
        (&true.into(), &"2026-12-24T23:48:58+00:00".into())
    );
    assert_eq!((&recalled["verdict"], &recalled["playback"]), (&fresh["verdict"], &fresh["playback"]));
}

mod as_root {
    use super::*;

    #[test]
    fn damage_that_a_full_disk_could_not_record_is_not_forgotten() {
        needs!(root, "mke2fs");
        let scratch = Scratch::new();
        let _state = Cleared::tmpfs(&record_folder(), 1 << 20);
        let film = Film::new("Film");
        film.write(&scratch.at("drive/film"));
        let with_drive = |flag: &str| {
            let drive = Cleared::drive(&scratch.at("drive"), &scratch.at("mounted"));
            dcpfs!("verify", flag, drive.0)
        };
        with_drive("--strict").exits(0);
        with_drive("--changed").exits(0).says("Not read again");

        let image = fs::read(scratch.at("drive.img")).unwrap();
        let offset = image.windows(64).position(|bytes| bytes == &film.picture().bytes[5000..5064]).unwrap();
        flip_bit(&scratch.at("drive.img"), offset as u64);
        assert!(fs::write(record_folder().join("filler"), vec![1; 1 << 20]).is_err());
        assert_eq!(warnings(&with_drive("--strict").exits(1)), 1);
        fs::remove_file(record_folder().join("filler")).unwrap();
        dcpfs!("find", "film").exits(0).says("DAMAGED");
        with_drive("--changed").exits(1).says("hash-mismatch");
    }
}
