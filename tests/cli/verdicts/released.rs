//! A join and a split that version 0.1.0 left unfinished still finish, and copy nothing twice.
//!
//! That version wrote `released_state`, from its package `film`, with all times set to `TIME`:
//!
//! - `cut`, by `dcpfs split film cut --volume-size=6K`.
//! - `join`, by `dcpfs join cut/vol1 join`.
//! - `split`, by the same split, killed just before its fourth file got its name.

use std::fs;
use std::time::{Duration, SystemTime};

use crate::dcpfs;
use crate::support::needs::project;
use crate::support::*;

/// Git keeps no times, and the journals state them.
const TIME: Duration = Duration::from_secs(1_600_000_000);

fn restore() -> Scratch {
    let scratch = Scratch::new();
    copy_folder(&project("tests/cli/verdicts/released_state"), &scratch.at(""));
    for file in walk(&scratch.at("")) {
        open_to_write(&scratch.at(&file)).set_modified(SystemTime::UNIX_EPOCH + TIME).unwrap();
    }
    scratch
}

#[test]
fn a_join_finishes_with_only_the_volume_that_it_still_wanted() {
    let scratch = restore();
    let joined = scratch.at("join");
    fs::remove_dir_all(scratch.at("cut/vol1")).unwrap();
    dcpfs!("join", scratch.at("cut/vol2"), joined).exits(0).says("Copied 4.26 kB");
    assert_eq!(walk(&joined), [MAP, "PKL.xml", INDEX, "first.txt", "last.txt", "long.txt"]);
    for asset in ["PKL.xml", "first.txt", "last.txt", "long.txt"] {
        assert_bytes(&joined.join(asset), &fs::read(scratch.at("film").join(asset)).unwrap());
    }
    dcpfs!("verify", "--strict", joined).exits(0);
}

#[test]
fn a_split_finishes_as_it_would_have() {
    let scratch = restore();
    let (split, expected) = (scratch.at("split"), scratch.at("cut"));
    dcpfs!("split", scratch.at("film"), split, "--volume-size=6K").exits(0).says("Copied 100 B");
    assert_eq!(walk(&split), walk(&expected));
    for file in walk(&expected) {
        assert_bytes(&split.join(&file), &fs::read(expected.join(&file)).unwrap());
    }
}

#[test]
fn a_copy_finishes_in_the_folder_that_has_the_state() {
    let scratch = restore();
    let drive = scratch.folder("drive");
    rename(&scratch.at("join"), &drive.join("begun"));
    dcpfs!("copy", scratch.at("cut/vol2"), drive).exits(0).says("and read back");
    assert_eq!(names(&drive), ["begun"]);
    dcpfs!("verify", "--strict", drive).exits(0);
}

/// A second `copy` recorded each file that it found right, and kept the map only after the last.
#[test]
fn a_second_copy_that_was_stopped_before_it_had_kept_the_map_finishes() {
    let scratch = restore();
    let (source, drive) = (scratch.at("cut"), scratch.folder("drive"));
    dcpfs!("copy", source, drive).exits(0);
    let copy = drive.join(&names(&drive)[0]);
    let journal = fs::read_to_string(scratch.at("join/.dcpfs-join/journal")).unwrap();
    let mut lines: Vec<serde_json::Value> = journal.lines().map(|line| line.parse().unwrap()).collect();
    lines.retain(|line| line["format"] == 1 || line["name"].is_object());
    for record in &mut lines[1..] {
        record["chunks"] = serde_json::json!([]);
        record["name"]["file"] = serde_json::Value::Null;
    }
    write(&copy.join(".dcpfs-join/journal"), lines.iter().map(|it| format!("{it}\n")).collect::<String>());
    dcpfs!("copy", source, drive).exits(0).says("already there");
    assert!(!copy.join(".dcpfs-join").exists());
}
