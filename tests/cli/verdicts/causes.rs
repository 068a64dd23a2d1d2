//! A finding names the true cause.

use std::fs;

use base64::Engine;

use super::packages::*;
use crate::support::*;
use crate::{dcpfs, needs};

#[test]
fn a_transfer_that_has_not_finished_is_named_and_never_served() {
    for name in [
        "sound.mxf.crdownload",
        "sound.mxf.part",
        "sound.mxf.partial",
        "sound.mxf.filepart",
        "#work_file#sound.mxf",
        ".sound.mxf.x7Kq2Z",
    ] {
        let scratch = Scratch::new();
        let folder = moor().write(&scratch.at("film"));
        rename(&folder.join("sound.mxf"), &folder.join(name));
        for outcome in
            [dcpfs!("ls", folder), dcpfs!("verify", folder), dcpfs!("join", folder, scratch.at("joined"))]
        {
            outcome.exits(1).says(format!("[unfinished-transfer] {name}"));
        }
        write(&folder.join("sound.mxf"), "");
        dcpfs!("ls", folder).exits(1).says(format!("[unfinished-transfer] {name}"));
    }
}

#[test]
fn an_empty_packing_list_is_explained_by_its_transfer() {
    let scratch = Scratch::new();
    let folder = moor().write(&scratch.at("film"));
    strip_from_maps(&folder, "Length");
    rename(&folder.join("PKL.xml"), &folder.join("PKL.xml.part"));
    write(&folder.join("PKL.xml"), "");
    dcpfs!("ls", folder).exits(1).says("[unfinished-transfer] PKL.xml.part");
}

#[test]
fn the_record_of_a_finished_transfer_is_harmless() {
    let scratch = Scratch::new();
    let folder = moor().write(&scratch.at("film"));
    write(&folder.join("sound.mxf.aspx"), "a record");
    write(&folder.join("#chkpt_file#picture.mxf"), "a record");
    dcpfs!("verify", "--strict", folder).exits(0);
}

#[test]
fn a_web_page_in_place_of_a_track_is_called_one() {
    let scratch = Scratch::new();
    let folder = moor().write(&scratch.at("film"));
    write(&folder.join("sound.mxf"), "<!doctype html><HTML lang=en><p>Please sign in");
    dcpfs!("verify", folder).exits(1).says("it is a web page");
}

#[test]
fn a_file_in_another_folder_is_found_and_fails_only_verify() {
    for file in ["sound.mxf", "Moor.xml", "PKL.xml"] {
        let (scratch, film) = (Scratch::new(), moor());
        let (folder, moved) = (film.write(&scratch.at("film")), format!("New Folder/{file}"));
        rename(&folder.join(file), &folder.join(&moved));
        assert_eq!(dcpfs!("ls", "--json", folder).exits(0).faults(), ["renamed-file"]);
        dcpfs!("verify", folder).exits(1).says(&moved);
        dcpfs!("join", folder, scratch.at("joined")).exits(0).says(&moved);
        film.assert_is_in(&scratch.at("joined"));
    }
}

#[test]
fn a_map_under_another_name_is_named() {
    for name in ["ASSETMAP.txt", "ASSETMAP.xml.txt", "ASSETMAP (1).xml"] {
        let scratch = Scratch::new();
        let folder = moor().write(&scratch.at("drive/film"));
        rename(&folder.join(MAP), &folder.join(name));
        dcpfs!("verify", folder).exits(1).says(name);
        dcpfs!("join", folder, scratch.at("joined")).exits(1).says(name);
        Film::new("Other").write(&scratch.at("drive/other"));
        dcpfs!("ls", scratch.at("drive")).exits(0).says("misnamed-map").says(name);
    }
}

#[test]
fn broken_xml_is_not_reported_as_a_size() {
    for (file, code) in [("PKL.xml", "unreadable-packing-list"), ("Moor.xml", "broken-xml")] {
        let scratch = Scratch::new();
        let folder = moor().write(&scratch.at("film"));
        edit(&folder.join(file), "<AssetList>", "<AssetList><Unclosed>");
        assert_eq!(dcpfs!("ls", "--json", folder).exits(1).faults(), [code]);
    }
}

#[test]
fn a_guessed_code_page_is_said() {
    let (scratch, picture) = (Scratch::new(), picture("Moor"));
    let mut playlist = playlist("Caf_", &[part("MainPicture", &picture)]);
    let place = playlist.bytes.iter().position(|&byte| byte == b'_').unwrap();
    playlist.bytes[place] = 0xe9;
    let folder = Film::listing("Moor", &[playlist, picture]).write(&scratch.at("film"));
    let outcome = dcpfs!("verify", "--json", folder).exits(0);
    assert_eq!(outcome.faults(), ["guessed-encoding"]);
    assert_eq!(states(&outcome), ["Café complete"]);
}

#[test]
fn a_hash_that_is_encoded_twice_is_still_checked() {
    let (scratch, mut film) = (Scratch::new(), moor());
    let hash = film.picture().hash();
    film.assets[0].replace(&hash, &base64::engine::general_purpose::STANDARD.encode(&hash));
    let folder = film.write(&scratch.at("film"));
    assert_eq!(dcpfs!("verify", "--json", folder).exits(0).faults(), ["hash-encoded-twice"]);
    flip_bit(&folder.join("picture.mxf"), ESSENCE);
    dcpfs!("verify", folder).exits(1).says("hash-mismatch");
}

#[test]
fn a_right_hash_with_a_wrong_size_is_the_lists_fault() {
    needs!(fuse);
    for size in ["<Size>29000<", "<Size>31000<"] {
        let (scratch, mut film) = (Scratch::new(), moor());
        film.assets[0].replace("<Size>30000<", size);
        let folder = film.write(&scratch.at("film"));
        assert_eq!(dcpfs!("ls", "--json", folder).exits(0).faults(), ["wrong-size"]);
        dcpfs!("verify", folder).exits(1).says("wrong-size");
        film.assert_is_in(&Mount::new(&folder).point);
    }
}

#[test]
fn a_map_that_a_strict_parser_refuses_is_read_and_never_passed_on() {
    needs!(fuse, "xmllint");
    let is_well_formed = |map: std::path::PathBuf| shell(r#"xmllint --noout "$0""#, &[&map]).code == Some(0);
    for (from, to) in [
        ("<?xml", "\n<?xml"),
        ("<AssetList>", "<!-- a -- b --><AssetList>"),
        ("<Creator>tests", "<Creator>te\u{1}sts"),
        ("<Issuer>tests", "<Issuer>]]>"),
        ("<Issuer>", "<Issuer a=\"1\" a=\"2\">"),
    ] {
        let scratch = Scratch::new();
        let folder = moor().write(&scratch.at("film"));
        edit(&folder.join(MAP), from, to);
        assert!(!is_well_formed(folder.join(MAP)));
        dcpfs!("ls", folder).exits(0).says("lax-xml");
        dcpfs!("join", folder, scratch.at("joined")).exits(0);
        dcpfs!("split", folder, scratch.at("split"), "--volume-size=1M").exits(0);
        let mount = Mount::new(&folder);
        for copy in
            [mount.point.clone(), mount.at("by-title/Moor"), scratch.at("joined"), scratch.at("split/vol1")]
        {
            assert!(is_well_formed(copy.join(MAP)), "{to:?} in {copy:?}");
        }
    }
}

#[test]
fn names_match_by_unicode_case_folding() {
    for (mapped, on_drive) in [("straße.png", "STRASSE.PNG"), ("ſ.png", "S.png"), ("é.png", "E\u{301}.png")]
    {
        let scratch = Scratch::new();
        let folder = Film::listing("Names", &[plain_file(mapped, "pixels")]).write(&scratch.at("film"));
        fs::rename(folder.join(mapped), folder.join(on_drive)).unwrap();
        assert_eq!(dcpfs!("verify", "--json", folder).exits(0).faults(), ["inexact-path", "unportable-name"]);
    }
}
