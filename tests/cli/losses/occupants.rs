//! A folder that holds anything but this very package is left alone.

use std::fs;

use super::*;
use crate::dcpfs;

#[test]
fn whatever_else_has_the_films_name_stays_and_the_film_gets_one_other_folder() {
    let film = Film::new("Film");
    let occupants: [fn(&Film, &Path); 11] = [
        |film, folder| drop(cut_with_plain_names(film, [folder.into(), folder.join("../../second")])),
        |film, folder| drop(cut_with_plain_names(film, [folder.join("../../first"), folder.into()])),
        |film, folder| {
            cut_with_plain_names(film, [folder.into(), folder.join("../../second")]);
            resize(&folder.join(MAP), 60);
        },
        |film, folder| drop(other_edition(film).write(folder)),
        |film, folder| drop(with_dub(film).write(folder)),
        |film, folder| drop(Film { assets: film.assets[..3].to_vec(), ..film.clone() }.write(folder)),
        |film, folder| write(&film.write(folder).join("ASSETMAP"), "another package's"),
        |_, folder| rename(&Film::new("Other").write(folder).join(MAP), &folder.join("assetmap.xml")),
        |_, folder| drop(Film::new("Other").write(&folder.join("inner"))),
        |_, folder| write(&folder.join("picture.mxf"), "mine"),
        |_, folder| write(folder, "a file"),
    ];
    for (number, occupant) in occupants.into_iter().enumerate() {
        let scratch = Scratch::new();
        let (source, drive) = (film.write(&scratch.at("film")), scratch.folder("drive"));
        occupant(&film, &drive.join("film"));
        let before = fingerprints(&drive);
        dcpfs!("copy", source, drive).exits(0).says("is left as it is");
        dcpfs!("copy", source, drive).exits(0).says("already there");
        assert!(before.iter().all(|file| fingerprints(&drive).contains(file)), "occupant {number}");
        assert_eq!(names(&drive).len(), 2, "occupant {number}");
        film.assert_is_in(&drive.join(&names(&drive)[1]));
    }
}

#[test]
fn a_third_edition_finds_its_own_folder_again() {
    let (scratch, first) = (Scratch::new(), Film::new("Film"));
    let (source, drive) = (scratch.at("film"), scratch.folder("drive"));
    let editions = [first.clone(), other_edition(&first), with_dub(&first)];
    for words in ["copied", "already there"] {
        for edition in &editions {
            let _ = fs::remove_dir_all(&source);
            dcpfs!("copy", edition.write(&source), drive).exits(0).says(format!("film: {words}"));
        }
    }
    assert_eq!(names(&drive).len(), 3);
}

#[test]
fn a_copy_that_another_program_made_or_began_is_taken_up_unchanged() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let drive = scratch.folder("drive");
    film.cut(&scratch.at("cut"), 2);
    let before = fingerprints(&film.write(&drive.join("Film")));
    dcpfs!("copy", scratch.at("cut"), drive).exits(0).says("already there");
    assert_eq!(fingerprints(&drive.join("Film")), before);

    for name in [MAP, INDEX, "sound.mxf"] {
        fs::remove_file(drive.join("Film").join(name)).unwrap();
    }
    dcpfs!("copy", scratch.at("cut"), drive).exits(0);
    assert_eq!(names(&drive), ["Film"]);
    film.assert_is_in(&drive.join("Film"));
}

#[test]
fn a_copy_with_the_sources_own_faulty_map_is_the_same_package() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let [source, copy] = ["film", "drive/film"].map(|folder| film.write(&scratch.at(folder)));
    let length = |size: usize| format!("<Length>{size}<");
    let right = length(film.asset("CPL.xml").bytes.len());
    [&source, &copy].iter().for_each(|folder| edit_maps(folder, &right, &length(5)));
    dcpfs!("copy", source, scratch.at("drive")).exits(0).says("stale-length").says("already there");
}

#[test]
fn a_copy_that_is_too_damaged_to_prove_its_own_is_named_in_every_run() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let [source, copy] = ["film", "drive/film"].map(|folder| film.write(&scratch.at(folder)));
    flip_bit(&copy.join("PKL.xml"), 300);
    flip_bit(&source.join("sound.mxf"), 300);
    dcpfs!("copy", source, scratch.at("drive")).exits(1).says("with the same UUIDs");
    dcpfs!("copy", film.write(&source), scratch.at("drive")).exits(0).says("remove one of the two");
}

#[test]
fn join_and_split_refuse_a_folder_whose_map_is_spelt_in_small_letters() {
    let scratch = Scratch::new();
    let source = Film::of("Film", &[Asset::track("", "a.mxf", 999)]).write(&scratch.at("film"));
    write(&scratch.at("there/assetmap.xml"), "theirs");
    for command in ["join", "split"] {
        dcpfs!(command, source, scratch.at("there")).exits(3).says("holds a package already");
        assert_eq!(names(&scratch.at("there")), ["assetmap.xml"]);
    }
}

#[test]
fn the_unfinished_copy_of_one_title_is_not_taken_for_another_or_for_the_whole_package() {
    let (scratch, film) = (Scratch::new(), with_dub(&Film::new("Film")));
    let (volumes, drive) = (film.cut(&scratch.at("cut"), 2), scratch.folder("drive"));
    dcpfs!("copy", volumes[0], drive, "--title=Film").exits(1).says("Still wanted");
    let begun = fingerprints(&drive.join("Film"));
    dcpfs!("copy", scratch.at("cut"), drive, "--title=Dubbed").exits(0);
    dcpfs!("copy", scratch.at("cut"), drive).exits(0);
    assert_eq!(fingerprints(&drive.join("Film")), begun);
    film.assert_is_in(&drive.join(&names(&drive)[2]));
    dcpfs!("copy", scratch.at("cut"), drive, "--title=Film").exits(0);
    assert_eq!(names(&drive).len(), 3);
}

#[test]
fn folders_get_names_that_windows_can_tell_apart_and_open() {
    let scratch = Scratch::new();
    let drive = scratch.folder("drive");
    for (title, folder) in [("A", "a/Aux"), ("B", "b/moor"), ("C", "c/MOOR")] {
        let source = Film::new(title).write(&scratch.at(folder));
        dcpfs!("copy", source, drive).exits(0);
        dcpfs!("copy", source, drive).exits(0).says("already there");
    }
    let suffix = &Film::new("C").id.to_string()[..8];
    assert_eq!(names(&drive), ["Aux_", &format!("MOOR.{suffix}"), "moor"]);
}
