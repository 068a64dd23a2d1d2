//! No run writes into what it reads.

use super::*;
use crate::{dcpfs, needs};

const COMMANDS: [&str; 3] = ["copy", "join", "split"];

#[test]
fn a_folder_of_zips_is_not_written_to_unless_only_a_zip_was_named() {
    needs!("zip");
    let scratch = Scratch::new();
    let archive = zip(&Film::new("Film").write(&scratch.at("film")), &scratch.at("zips/film.zip"));
    let (zips, inner) = (scratch.at("zips"), scratch.folder("zips/out"));
    let before = fingerprints(&zips);
    for command in COMMANDS {
        dcpfs!(command, zips, zips).exits(3);
        dcpfs!(command, zips, inner).exits(3).says("would change the source");
    }
    assert_eq!(fingerprints(&zips), before);
    dcpfs!("copy", archive, zips).exits(0);
}

#[test]
fn one_source_is_not_copied_into_another() {
    let scratch = Scratch::new();
    let [first, second] = ["First", "Second"].map(|name| Film::new(name).write(&scratch.at(name)));
    let inner = scratch.folder("Second/extras");
    dcpfs!("copy", first, second, inner).exits(3).says("would change the volume");
    assert!(names(&inner).is_empty());
}

#[test]
fn the_folders_behind_a_mount_are_sources_too() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let [first, second] = cut_with_plain_names(&film, [scratch.at("a/Film"), scratch.at("b/Film")]);
    let (stick, inner) = (scratch.at("a"), scratch.folder("a/Film/extras"));
    let before = fingerprints(&stick);
    let mount = Mount::with(&[&stick, &second], &[]);
    let second_mount = Mount::new(&mount.point);
    for point in [&mount.point, &second_mount.point] {
        for command in COMMANDS {
            dcpfs!(command, point, stick).exits(3).says("would change the source");
            dcpfs!(command, point, inner).exits(3).says(format!("change the volume {}", first.display()));
        }
    }
    assert_eq!(fingerprints(&stick), before);
}

mod as_root {
    use super::*;

    #[test]
    fn a_source_is_known_by_another_path_too() {
        needs!(root);
        let scratch = Scratch::new();
        let source = Film::new("Film").write(&scratch.at("film"));
        let bound = Cleared::mount(&["--bind"], &source, &scratch.at("bound"));
        dcpfs!("join", source, bound.0.join("inner")).exits(3).says("would change the volume");
    }
}
