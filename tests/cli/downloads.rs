//! Google Drive downloads, and files that a browser has renamed.

use std::fs;

use crate::support::*;
use crate::{dcpfs, needs};

const LAST_ZIP: &str = "film-20260101T120000Z-1-004.zip";

fn download(scratch: &Scratch, film: &Film) -> std::path::PathBuf {
    pack("packer drive", &film.write(&scratch.at("film")), &scratch.at("download"))
}

#[test]
fn a_drive_download_is_one_package_by_its_folder_or_any_of_its_zips() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let folder = download(&scratch, &film);
    for name in ["", "film-20260101T120000Z-1-001.zip", LAST_ZIP, "picture-002.mxf"] {
        film.assert_is_in(&Mount::new(&folder.join(name)).point);
        let checked = dcpfs!("verify", "--strict", "--json", folder.join(name)).exits(0);
        assert_eq!(checked.finding("loose-file")["severity"], "note");
    }
    dcpfs!("copy", folder, scratch.folder("drive")).exits(0);
    film.assert_is_in(&scratch.at("drive/film"));
}

#[test]
fn a_loose_track_that_is_missing_or_another_films_is_named() {
    needs!(fuse);
    let scratch = Scratch::new();
    let folder = download(&scratch, &Film::new("Film"));
    let assert_refused = || {
        dcpfs!("mount", folder, scratch.at("mount")).exits(1).says("picture.mxf");
        dcpfs!("verify", folder).exits(1).says("picture.mxf").says("Film: DAMAGED");
        dcpfs!("copy", folder, scratch.folder("drive")).exits(1).says("picture.mxf");
    };
    write(&folder.join("picture-002.mxf"), &Film::new("Other").picture().bytes);
    assert_refused();
    resize(&folder.join("picture-002.mxf"), 999);
    dcpfs!("ls", folder).exits(1).says("picture-002.mxf is named like it, and has 999 bytes");
    fs::remove_file(folder.join("picture-002.mxf")).unwrap();
    assert_refused();
}

#[test]
fn a_renamed_track_is_served_under_its_name_and_fails_verify_until_it_is_joined() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let folder = film.write(&scratch.at("film"));
    rename(&folder.join("picture.mxf"), &folder.join("picture (1).mxf"));
    let mount = Mount::new(&folder);
    film.assert_is_in(&mount.point);
    assert!(mount.log().contains("warning [renamed-file]"));
    dcpfs!("verify", folder).exits(1).says("picture (1).mxf").says("dcpfs join");
    dcpfs!("join", folder, scratch.at("joined")).exits(0);
    dcpfs!("verify", scratch.at("joined")).exits(0);
}

#[test]
fn a_zip_that_is_lost_or_unfinished_is_said_even_if_the_film_is_whole() {
    let scratch = Scratch::new();
    let folder = download(&scratch, &Film::new("Film"));
    let later = folder.join(LAST_ZIP.replace("004", "006"));
    rename(&folder.join(LAST_ZIP), &later);
    dcpfs!("verify", later).exits(0).says("lacks at least 2 files").says("NOT CHECKED");
    dcpfs!("copy", later, scratch.folder("drive"))
        .exits(0)
        .says("download-gap")
        .says("What was copied is on");
    write(&folder.join(format!("{LAST_ZIP}.crdownload")), "PK");
    dcpfs!("verify", later).exits(1).says("004.zip.crdownload: its transfer has not finished");
}

#[test]
fn what_was_downloaded_again_stands_in_for_what_is_damaged() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let folder = download(&scratch, &film);
    fs::copy(folder.join(LAST_ZIP), folder.join(LAST_ZIP.replace(".zip", " (1).zip"))).unwrap();
    resize(&folder.join(LAST_ZIP), 99);
    fs::copy(folder.join("picture-002.mxf"), folder.join("picture.mxf")).unwrap();
    flip_bit(&folder.join("picture-002.mxf"), 9999);
    dcpfs!("join", folder, scratch.at("joined")).exits(0);
    film.assert_is_in(&scratch.at("joined"));
}

#[test]
fn a_transfer_that_may_hold_a_film_is_not_checked_and_a_record_of_one_is_no_fault() {
    for (name, is_said) in [
        ("b.zip.crdownload", true),
        ("b.z01.part", true),
        ("Unconfirmed 1.crdownload", true),
        ("a.zip.aspx", false),
    ] {
        let scratch = Scratch::new();
        pack("packer python", &Film::new("Film").write(&scratch.at("film")), &scratch.at("in/a.zip"));
        write(&scratch.at("in").join(name), "PK");
        assert_eq!(
            dcpfs!("verify", scratch.at("in")).exits(0).stdout.contains("NOT CHECKED"),
            is_said,
            "{name}"
        );
    }
}

#[test]
fn watch_shows_a_download_while_another_track_beside_it_is_being_written() {
    needs!(fuse);
    let scratch = Scratch::new();
    let folder = download(&scratch, &Film::new("Film"));
    let _writer = fs::File::create(folder.join("other.mxf")).unwrap();
    let mount = Mount::with(&[folder], &["--watch"]);
    eventually("it shows", || mount.at("by-title/Film").exists());
}
