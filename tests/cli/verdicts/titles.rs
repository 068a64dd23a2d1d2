//! A verdict says which titles a fault touches, and holds up no other.

use std::fs;
use std::path::Path;

use super::packages::*;
use crate::support::*;
use crate::{dcpfs, needs};

/// The file that a player takes if it takes the map's first composition.
fn first_composition(folder: &Path) -> String {
    let map = fs::read_to_string(folder.join(MAP)).unwrap();
    let mut paths = map.split("<Path>").skip(1).map(|rest| rest.split_once('<').unwrap().0);
    let is_one =
        |path: &&str| fs::read_to_string(folder.join(path)).is_ok_and(|text| text.contains("<ReelList>"));
    paths.find(is_one).unwrap().into()
}

#[test]
fn a_fault_touches_the_titles_that_play_its_file() {
    for (file, expected) in [
        ("cy.mxf", ["English complete", "Welsh damaged"]),
        ("en.mxf", ["English damaged", "Welsh complete"]),
        ("picture.mxf", ["English damaged", "Welsh damaged"]),
    ] {
        let scratch = Scratch::new();
        let folder = two_languages().write(&scratch.at("film"));
        flip_bit(&folder.join(file), ESSENCE);
        assert_eq!(states(&dcpfs!("verify", "--json", folder).exits(1)), expected);
        fs::remove_file(folder.join(file)).unwrap();
        assert_eq!(states(&dcpfs!("ls", "--json", folder).exits(1)), expected);
    }
}

#[test]
fn every_command_says_in_words_what_a_title_lacks() {
    let (scratch, picture) = (Scratch::new(), picture("Long"));
    let sounds = ["1.mxf", "2.mxf", "3.mxf"].map(|path| sound("Long", path));
    let playlist = playlist("Long", &sounds.each_ref().map(|sound| reel(&picture, sound)));
    let folder =
        Film::listing("Long", &[&[playlist, picture], &sounds[..]].concat()).write(&scratch.at("film"));
    let join = || dcpfs!("join", folder, scratch.at("joined"));
    let split = || dcpfs!("split", folder, scratch.at("split"), "--volume-size=40K");
    flip_bit(&folder.join("2.mxf"), ESSENCE);
    for outcome in [dcpfs!("verify", folder), join(), split()] {
        outcome.exits(1).says("lacks the sound of reel 2 (");
    }
    fs::remove_dir_all(scratch.at("joined")).unwrap();
    resize(&folder.join("2.mxf"), 5000);
    fs::remove_file(folder.join("3.mxf")).unwrap();
    for outcome in [dcpfs!("ls", folder), dcpfs!("mount", folder, scratch.at("mount")), join(), split()] {
        outcome.exits(1).says("lacks the sound of reels 2-3 (");
    }
}

#[test]
fn each_folder_of_by_title_leads_with_its_own_title() {
    needs!(fuse);
    let scratch = Scratch::new();
    let folder = two_languages().write(&scratch.at("drive/film"));
    for mount in [Mount::new(&folder), Mount::with(&[scratch.at("drive")], &["--watch"])] {
        for title in ["English", "Welsh"] {
            let view = mount.at("by-title").join(title);
            eventually("it appears", || view.exists());
            assert_eq!(first_composition(&view), format!("{title}.xml"));
            dcpfs!("verify", "--strict", view).exits(0);
        }
    }
    dcpfs!("join", folder, scratch.at("joined"), "--title=Welsh").exits(0);
    assert_eq!(first_composition(&scratch.at("joined")), "Welsh.xml");
}

#[test]
fn a_whole_title_is_joined_whatever_has_happened_to_its_neighbour() {
    let faults: [fn(&Path); 3] =
        [|file| fs::remove_file(file).unwrap(), |file| resize(file, 300), |file| flip_bit(file, 300)];
    for fault in faults {
        for file in ["en.mxf", "English.xml"] {
            let scratch = Scratch::new();
            let (folder, joined) = (two_languages().write(&scratch.at("film")), scratch.at("joined"));
            fault(&folder.join(file));
            let outcome = dcpfs!("join", folder, joined, "--title=Welsh").exits(0).says("new-packing-list");
            assert!(!outcome.stderr.contains("error ["), "{outcome:?}");
            assert_eq!(states(&dcpfs!("verify", "--strict", "--json", joined).exits(0)), ["Welsh complete"]);
        }
    }
}

#[test]
fn a_version_file_suffers_only_from_what_it_takes_from_its_original() {
    needs!(fuse);
    let (scratch, original, dub) = (Scratch::new(), moor(), sound("Dub", "dub.mxf"));
    let (drive, folder) = (scratch.at("drive"), original.write(&scratch.at("drive/ov")));
    Film::listing("Dub", &[playlist("Dub", &[reel(original.picture(), &dub)]), dub]).write(&drive.join("vf"));
    fs::remove_file(folder.join("sound.mxf")).unwrap();
    assert_eq!(states(&dcpfs!("verify", "--json", drive).exits(1)), ["Dub joined", "Moor damaged"]);
    dcpfs!("verify", "--strict", Mount::new(&drive).at("by-title/Dub")).exits(0);
    dcpfs!("join", drive, scratch.at("joined"), "--title=Dub").exits(0);
    dcpfs!("verify", "--strict", scratch.at("joined")).exits(0);

    flip_bit(&folder.join("picture.mxf"), ESSENCE);
    assert_eq!(states(&dcpfs!("verify", "--json", drive).exits(1)), ["Dub damaged", "Moor damaged"]);
    dcpfs!("join", drive, scratch.at("again"), "--title=Dub").exits(1).says("the picture of reel 1");
}
