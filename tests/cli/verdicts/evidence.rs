//! A file is served only on evidence that it is the asset.

use std::fs;

use super::packages::*;
use crate::support::*;
use crate::{dcpfs, needs};

#[test]
fn a_surplus_at_the_end_is_cut_off() {
    needs!(fuse);
    for surplus in [&[0; 700][..], b"a copier's signature"] {
        let (scratch, film) = (Scratch::new(), moor());
        let folder = film.write(&scratch.at("film"));
        change(&folder.join("picture.mxf"), |bytes| bytes.extend(surplus));
        assert_eq!(dcpfs!("verify", "--json", folder).exits(0).faults(), ["long-chunk"]);
        film.assert_is_in(&Mount::new(&folder).point);
        dcpfs!("join", folder, scratch.at("joined")).exits(0);
        film.assert_is_in(&scratch.at("joined"));
    }
}

#[test]
fn a_surplus_in_the_middle_of_any_chunk_is_damage_to_every_command() {
    needs!(fuse);
    for file in ["vol1/picture.mxf.part1", "vol2/picture.mxf.part2"] {
        let (scratch, film) = (Scratch::new(), moor());
        let cut = scratch.at("cut");
        film.cut(&cut, 2);
        change(&cut.join(file), |bytes| bytes.insert(5000, b'\r'));
        dcpfs!("ls", cut).exits(1).says("text mode");
        dcpfs!("verify", "--quick", cut).exits(1).says("text mode");
        dcpfs!("join", cut, scratch.at("joined")).exits(1);
        dcpfs!("split", cut, scratch.at("split"), "--volume-size=30K").exits(1);
        let (bytes, has_ended) =
            read_until_error(&Mount::with(&[&cut], &["--allow-missing"]).at("picture.mxf"));
        assert!(!has_ended && film.picture().bytes.starts_with(&bytes));
    }
}

#[test]
fn tracks_that_have_changed_places_give_no_byte() {
    needs!(fuse);
    for other in ["cy.mxf", "picture.mxf"] {
        let scratch = Scratch::new();
        let folder = two_languages().write(&scratch.at("film"));
        swap(&folder.join("en.mxf"), &folder.join(other));
        assert_eq!(dcpfs!("ls", "--json", folder).exits(1).faults(), ["id-mismatch"]);
        let mount = Mount::with(&[&folder], &["--allow-missing"]);
        assert_gives_no_byte(&mount.at("en.mxf"));
        assert_gives_no_byte(&mount.at(other));
    }
}

#[test]
fn a_short_file_that_is_something_else_is_not_the_start_of_the_track() {
    needs!(fuse);
    let page = format!("<!DOCTYPE html><html><body>{}", "Quota exceeded.<br>".repeat(1000));
    for stranger in [page.into_bytes(), sound("Other", "x.mxf").bytes, vec![7; 20_000]] {
        let scratch = Scratch::new();
        let folder = moor().write(&scratch.at("film"));
        write(&folder.join("picture.mxf"), stranger);
        assert_gives_no_byte(&Mount::with(&[&folder], &["--allow-missing"]).at("picture.mxf"));
    }
}

#[test]
fn a_playlist_that_is_damaged_at_its_right_size_is_not_served() {
    needs!(fuse);
    let own_id = moor().asset("Moor.xml").id.to_string();
    let faults: [&dyn Fn(&std::path::Path); 4] = [
        &|file| flip_bit(file, 0),
        &|file| blank_from(file, 300),
        &|file| edit(file, "</ReelList>", "</ReelLost>"),
        &|file| edit(file, &own_id, &id("another").to_string()),
    ];
    for fault in faults {
        let scratch = Scratch::new();
        let folder = moor().write(&scratch.at("film"));
        fault(&folder.join("Moor.xml"));
        dcpfs!("ls", folder).exits(1);
        dcpfs!("verify", "--quick", folder).exits(1).says("Moor.xml");
        assert_gives_no_byte(&Mount::with(&[&folder], &["--allow-missing"]).at("Moor.xml"));
    }
}

#[test]
fn what_a_lost_list_named_is_not_served_and_holds_up_no_other_title() {
    needs!(fuse);
    let faults: [fn(&std::path::Path); 3] =
        [|list| fs::remove_file(list).unwrap(), |list| resize(list, 200), |list| blank_from(list, 0)];
    for fault in faults {
        let scratch = Scratch::new();
        let folder = two_trailers().write(&scratch.at("drive"));
        fault(&folder.join("PKL_Ash.xml"));
        assert_eq!(states(&dcpfs!("ls", "--json", folder).exits(1)), ["Ash damaged", "Elm complete"]);
        let mount = Mount::new(&folder);
        assert_eq!(names(&mount.point), [MAP, "Elm.mxf", "Elm.xml", "PKL_Elm.xml", INDEX]);
        assert_eq!(names(&mount.at("by-title")), ["Elm"]);
        dcpfs!("join", folder, scratch.at("ash"), "--title=Ash").exits(1);
        dcpfs!("join", folder, scratch.at("elm"), "--title=Elm").exits(0);
        dcpfs!("verify", "--strict", scratch.at("elm")).exits(0);
    }
}

#[test]
fn a_cut_off_track_without_list_or_length_ends_in_an_error() {
    needs!(fuse);
    let scratch = Scratch::new();
    let folder = two_trailers().write(&scratch.at("drive"));
    strip_from_maps(&folder, "Length");
    fs::remove_file(folder.join("PKL_Ash.xml")).unwrap();
    resize(&folder.join("Ash.mxf"), 8192);
    assert!(!read_until_error(&Mount::with(&[&folder], &["--allow-missing"]).at("Ash.mxf")).1);
}

#[test]
fn a_shifted_track_without_list_or_length_gives_no_byte() {
    needs!(fuse);
    let scratch = Scratch::new();
    let folder = two_trailers().write(&scratch.at("drive"));
    strip_from_maps(&folder, "Length");
    blank_from(&folder.join("PKL_Ash.xml"), 0);
    change(&folder.join("Ash.mxf"), |bytes| bytes.insert(5000, b'\r'));
    let mount = Mount::with(&[&folder], &["--allow-missing"]);
    assert_gives_no_byte(&mount.at("Ash.mxf"));
    assert_gives_no_byte(&mount.at("PKL_Ash.xml"));
}

#[test]
fn the_end_of_a_track_is_no_playlist_even_without_list_or_length() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), two_trailers());
    let folder = film.write(&scratch.at("drive"));
    strip_from_maps(&folder, "Length");
    fs::remove_file(folder.join("PKL_Ash.xml")).unwrap();
    write(&folder.join("Ash.xml"), &film.asset("Ash.mxf").bytes[9000..]);
    assert_gives_no_byte(&Mount::with(&[&folder], &["--allow-missing"]).at("Ash.xml"));
}

#[test]
fn a_strange_first_chunk_gives_no_byte_while_a_volume_is_absent() {
    needs!(fuse);
    for other in ["vol1/sound.mxf.part1", "vol2/sound.mxf.part2"] {
        let scratch = Scratch::new();
        let first = &moor().cut(&scratch.at("cut"), 2)[0];
        strip_from_maps(first, "Length");
        swap(&first.join("picture.mxf.part1"), &scratch.at("cut").join(other));
        assert_gives_no_byte(&Mount::with(&[first], &["--allow-missing"]).at("picture.mxf"));
    }
}

#[test]
fn a_first_chunk_that_runs_past_the_next_offset_gives_no_byte() {
    needs!(fuse);
    let scratch = Scratch::new();
    let first = &moor().cut(&scratch.at("cut"), 2)[0];
    strip_from_maps(first, "Length");
    change(&first.join("picture.mxf.part1"), |bytes| bytes.insert(5000, b'\r'));
    assert_gives_no_byte(&Mount::with(&[first], &["--allow-missing"]).at("picture.mxf"));
}

#[test]
fn a_watched_package_goes_when_its_track_is_sent_again_in_text_mode() {
    needs!(fuse);
    let scratch = Scratch::new();
    let folder = moor().write(&scratch.at("watched/film"));
    let mount = Mount::with(&[scratch.at("watched")], &["--watch"]);
    eventually("it appears", || mount.at("film").exists());
    change(&folder.join("picture.mxf"), |bytes| bytes.insert(5000, b'\r'));
    await_finding(&mount, "size-mismatch", "text mode");
    eventually("it goes", || !mount.at("film").exists());
}
