//! `dcpfs find`.

use crate::dcpfs;
use crate::support::*;

#[test]
fn an_asset_is_found_with_its_users_also_when_its_drive_is_on_the_shelf() {
    let (scratch, film) = (Scratch::new(), Film::new("Été au Lac"));
    let picture = film.picture().id.to_string();
    film.cut(&scratch.at("drive/lac"), 2);
    Film::version("Dubbed", &[], &[film.picture().clone()]).write(&scratch.at("drive/vf"));
    dcpfs!("find", picture).exits(1).says("no record of checks yet");

    let found = dcpfs!("find", picture, scratch.at("drive"))
        .exits(0)
        .says("Used by Dubbed")
        .says("Used by Été au Lac");
    found.says(format!("Is in {}, volume 2 of 2", scratch.at("drive/lac/vol2").display()));
    assert!(!record_folder().exists());

    dcpfs!("verify", scratch.at("drive")).exits(0);
    rename(&scratch.at("drive"), &scratch.at("shelf"));
    for words in [&picture, &picture[..8], &format!("urn:uuid:{}", picture.to_uppercase())] {
        let asset = dcpfs!("find", "--json", words).exits(0).json()["assets"][0].take();
        assert_eq!((&asset["id"], asset["used_by"].as_array().unwrap().len()), (&picture.clone().into(), 2));
        assert_eq!(asset["places"][0]["present"], false);
    }
    dcpfs!("find", "LAC", "ete").exits(0).says("Title Été au Lac").says("Last seen").says("drive/lac/vol1");
    dcpfs!("find", "pond").exits(1).says("is in nothing that has been checked");
}

#[test]
fn each_copy_has_its_own_verdict_and_a_version_file_that_of_its_original() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let copies = ["a", "b"].map(|name| film.write(&scratch.at(name)));
    Film::version("Dubbed", &[], &[film.picture().clone()]).write(&scratch.at("vf"));
    let verdicts = |words: &str| {
        let places = dcpfs!("find", "--json", words).exits(0).json()["titles"][0]["places"].take();
        let mut places = places.as_array().unwrap().clone();
        places.sort_by_key(|place| place["path"].to_string());
        places.iter().map(|place| place["last_check"]["verdict"].clone()).collect::<Vec<_>>()
    };
    flip_bit(&copies[0].join("picture.mxf"), 5000);
    dcpfs!("verify", scratch.at("")).exits(1);
    assert_eq!(verdicts("film"), ["damaged", "intact-copy"]);
    dcpfs!("copy", "--dry-run", copies[0], copies[1], Scratch::new().at("")).exits(0);

    dcpfs!("verify", copies[1], scratch.at("vf")).exits(0);
    assert_eq!(verdicts("dubbed"), ["ready"]);
    flip_bit(&copies[1].join("picture.mxf"), 5000);
    dcpfs!("verify", copies[1]).exits(1);
    assert_eq!(verdicts("dubbed"), ["damaged"]);
}

#[test]
fn a_film_that_is_seen_half_moved_away_is_not_forgotten() {
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let folder = film.write(&scratch.at("film"));
    dcpfs!("verify", folder).exits(0);
    for name in ["CPL.xml", "picture.mxf"] {
        std::fs::remove_file(folder.join(name)).unwrap();
    }
    dcpfs!("verify", folder).exits(1);
    dcpfs!("find", "film").exits(0).says("Title Film").says("not as it is now");
    dcpfs!("find", film.picture().id.to_string()).exits(0).says("Used by Film");
}

#[test]
fn an_asset_that_only_a_playlist_names_is_not_found_and_its_user_is_told() {
    let (scratch, absent) = (Scratch::new(), Asset::track("absent", "picture.mxf", 500));
    Film::version("Dubbed", &[], std::slice::from_ref(&absent)).write(&scratch.at("vf"));
    dcpfs!("find", absent.id.to_string(), scratch.at("vf"))
        .exits(1)
        .says("has not been seen")
        .says("Used by Dubbed");
}
