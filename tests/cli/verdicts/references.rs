//! Every reference is followed, and held against the others.

use std::fs;

use super::packages::*;
use crate::support::*;
use crate::{dcpfs, needs};

const FONT: &str = "<LoadFont Id=\"a\" URI=\"serif.ttf\"/>";
const IMAGE: &str = "<Subtitle><Image>0001.png</Image></Subtitle>";

/// The role of each track that the composition lacks when it comes alone.
fn roles_wanted_by(playlist: Asset) -> Vec<String> {
    let scratch = Scratch::new();
    let folder = Film::listing("Alone", &[playlist]).write(&scratch.at("film"));
    let json = dcpfs!("ls", "--json", folder).exits(0).json();
    let lacks = json["sets"][0]["compositions"][0]["lacks"].as_array().unwrap();
    lacks.iter().map(|lack| lack["role"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn every_part_of_a_reel_that_has_a_file_is_wanted() {
    for (element, role) in [
        ("MainStereoscopicPicture", Some("3D picture")),
        ("MainSubtitle", Some("subtitles")),
        ("MainCaption", Some("subtitles")),
        ("MainClosedCaption", Some("captions")),
        ("ClosedCaption", Some("captions")),
        ("ClosedSubtitle", Some("captions")),
        ("AuxData", Some("auxiliary data")),
        ("ProjectorData", Some("auxiliary data")),
        ("MainMarkers", None),
        ("CompositionMetadataAsset", None),
    ] {
        let extension =
            part(&format!("x:{element}"), &picture(element)).replacen('>', " xmlns:x=\"urn:x\">", 1);
        let wanted =
            roles_wanted_by(playlist("Alone", &[part("MainSound", &sound("", "s.mxf")) + &extension]));
        assert_eq!(wanted, ["sound"].into_iter().chain(role).collect::<Vec<_>>(), "{element}");
    }
}

#[test]
fn every_resource_of_an_imf_sequence_that_has_a_file_is_wanted() {
    let file = |name: &str| format!("<TrackFileId>{}</TrackFileId>", id(name).urn());
    let eyes = format!("<LeftEye>{}</LeftEye><RightEye>{}</RightEye>", file("left"), file("right"));
    let sequences = [
        ("MarkerSequence", "<Marker><Label>FFOC</Label></Marker>".into()),
        ("MainImageSequence", eyes),
        ("MainAudioSequence", file("sound")),
        ("ForcedNarrativeSequence", file("forced")),
        ("CommentarySequence", file("commentary")),
        ("IABSequence", file("immersive")),
    ]
    .map(|(name, inside)| {
        format!("<{name}><ResourceList><Resource>{inside}</Resource></ResourceList></{name}>")
    });
    let mut playlist = playlist("Alone", &[]);
    let segment = format!("<Segment><SequenceList>{}</SequenceList></Segment>", sequences.concat());
    playlist.replace("<ReelList></ReelList>", &format!("<SegmentList>{segment}</SegmentList>"));
    assert_eq!(
        roles_wanted_by(playlist),
        ["left-eye picture", "right-eye picture", "sound", "subtitles", "captions", "auxiliary data"]
    );
}

#[test]
fn a_composition_that_can_play_nothing_fails() {
    let (scratch, picture) = (Scratch::new(), picture("Moor"));
    let mut garbled = playlist("Moor", &[part("MainPicture", &picture)]);
    garbled.replace(&picture.id.to_string(), "1234");
    for (name, playlist) in [("garbled", garbled), ("empty", playlist("Moor", &[]))] {
        let folder = Film::listing("Moor", &[playlist, picture.clone()]).write(&scratch.at(name));
        assert_eq!(dcpfs!("ls", "--json", folder).exits(0).faults(), ["bad-reference"]);
        assert_eq!(states(&dcpfs!("verify", "--json", folder).exits(1)), ["Moor damaged"]);
    }
}

#[test]
fn a_hash_in_the_composition_that_contradicts_the_list_fails_only_verify() {
    needs!(fuse);
    let (scratch, mut picture) = (Scratch::new(), picture("Moor"));
    let playlist = playlist("Moor", &[part("MainPicture", &picture)]);
    picture.bytes[ESSENCE as usize] ^= 1;
    let film = Film::listing("Moor", &[playlist, picture]);
    let folder = film.write(&scratch.at("film"));
    assert_eq!(dcpfs!("verify", "--json", folder).exits(1).faults(), ["composition-mismatch"]);
    assert_eq!(dcpfs!("verify", "--json", "--quick", folder).exits(1).faults(), ["composition-mismatch"]);
    dcpfs!("ls", folder).exits(0).says("composition-hash");
    dcpfs!("join", folder, scratch.at("joined")).exits(0).says("composition-hash");
    dcpfs!("split", folder, scratch.at("split"), "--volume-size=20K").exits(0).says("composition-hash");
    let mount = Mount::new(&folder);
    film.assert_is_in(&mount.point);
    assert!(mount.log().contains("composition-hash"));
}

#[test]
fn the_composition_vouches_for_a_track_whose_list_has_no_hash() {
    needs!(fuse);
    let (scratch, mut film) = (Scratch::new(), moor());
    let hash = format!("<Hash>{}</Hash>", film.picture().hash());
    film.assets[0].replace(&hash, "");
    let folder = film.write(&scratch.at("film"));
    dcpfs!("verify", folder).exits(0);
    flip_bit(&folder.join("picture.mxf"), ESSENCE);
    dcpfs!("verify", folder).exits(1).says("hash-mismatch");
    dcpfs!("join", folder, scratch.at("joined")).exits(1).says("hash-mismatch");
    dcpfs!("split", folder, scratch.at("split"), "--volume-size=20K").exits(1).says("hash-mismatch");
    assert!(fs::read(Mount::with(&[&folder], &["--verify"]).at("picture.mxf")).is_err());
}

#[test]
fn subtitles_with_all_their_resources_are_quiet() {
    let scratch = Scratch::new();
    let resources = [plain_file("subs/serif.ttf", "glyphs"), plain_file("subs/0001.png", "pixels")];
    let folder = subtitled(&subtitles(&[FONT, IMAGE].concat()), &resources).write(&scratch.at("film"));
    dcpfs!("verify", "--strict", folder).exits(0);
    flip_bit(&folder.join("subs/0001.png"), 1);
    dcpfs!("verify", folder).exits(1).says("the subtitles of reel 1 (a font or image");
}

#[test]
fn a_font_that_the_map_lacks_is_named_with_its_title() {
    let scratch = Scratch::new();
    let folder = subtitled(&subtitles(FONT), &[]).write(&scratch.at("film"));
    assert_eq!(dcpfs!("verify", "--json", folder).exits(0).faults(), ["missing-resource"]);
    dcpfs!("ls", folder).exits(0).says("the font serif.ttf; they belong to \"Moor\"");
    write(&folder.join("subs/serif.ttf"), "glyphs");
    assert_eq!(dcpfs!("verify", "--json", "--strict", folder).exits(1).faults(), ["unmapped-resource"]);
    dcpfs!("join", folder, scratch.at("joined")).exits(0).says("unmapped-resource");
}

#[test]
fn an_image_that_the_map_lacks_fails_its_title() {
    let scratch = Scratch::new();
    let folder = subtitled(&subtitles(IMAGE), &[]).write(&scratch.at("film"));
    dcpfs!("ls", folder).exits(0).says("missing-resource");
    dcpfs!("verify", folder).exits(1).says("0001.png").says("the subtitles of reel 1 (a font or image");
    write(&folder.join("subs/0001.png"), "pixels");
    dcpfs!("verify", folder).exits(1).says("on the drive and not in the map");
}

#[test]
fn the_id_inside_subtitles_is_checked() {
    for inner in [id("another").to_string(), "not-an-id".into()] {
        let (scratch, mut text) = (Scratch::new(), subtitles(""));
        text.replace(&text.id.to_string(), &inner);
        let folder = subtitled(&text, &[]).write(&scratch.at("film"));
        assert_eq!(dcpfs!("verify", "--json", folder).exits(0).faults(), ["subtitle-id"]);
    }
}

#[test]
fn a_list_with_another_id_inside_is_not_copied_as_sound() {
    let (scratch, film) = (Scratch::new(), moor());
    let folder = film.write(&scratch.at("film"));
    edit(&folder.join("PKL.xml"), &film.assets[0].id.to_string(), &id("another").to_string());
    dcpfs!("verify", folder).exits(1).says("id-mismatch");
    dcpfs!("join", folder, scratch.at("joined")).exits(1).says("id-mismatch");
    dcpfs!("split", folder, scratch.at("split"), "--volume-size=20K").exits(1).says("id-mismatch");
}

#[test]
fn the_paths_of_a_map_above_other_maps_are_followed() {
    let (scratch, film) = (Scratch::new(), moor());
    let (drive, folder) = (scratch.at("drive"), film.write(&scratch.at("drive/moor")));
    fs::copy(folder.join(MAP), drive.join(MAP)).unwrap();
    edit(&drive.join(MAP), "<Path>", "<Path>moor/");
    dcpfs!("verify", "--strict", drive).exits(0);
    rename(&folder, &drive.join("renamed"));
    dcpfs!("ls", drive).exits(0).says("stale-outer-map");
    dcpfs!("verify", drive).exits(1).says("broken-outer-map").says("renamed/picture.mxf");
}

#[test]
fn quick_notices_zeros_at_either_end_of_a_track() {
    for offset in [0, 20_000] {
        let scratch = Scratch::new();
        let folder = moor().write(&scratch.at("film"));
        dcpfs!("verify", "--quick", "--strict", folder).exits(0);
        blank_from(&folder.join("picture.mxf"), offset);
        assert_eq!(dcpfs!("verify", "--quick", "--json", folder).exits(1).faults(), ["blank-track"]);
    }
}

#[test]
fn quick_notices_a_playlist_of_zeros() {
    let scratch = Scratch::new();
    let folder = moor().write(&scratch.at("film"));
    blank_from(&folder.join("Moor.xml"), 0);
    dcpfs!("ls", folder).exits(0).says("Moor.xml: it starts with nothing but zeros");
    assert_eq!(dcpfs!("verify", "--quick", "--json", folder).exits(1).faults(), ["blank-track"]);
}

#[test]
fn a_track_that_was_cut_off_before_it_was_listed_fails_verify_and_is_copied_with_a_warning() {
    for size in [20_000, 29_990] {
        let (scratch, mut picture) = (Scratch::new(), picture("Moor"));
        picture.bytes.truncate(size);
        let folder = Film::of("Moor", &[picture]).write(&scratch.at("film"));
        assert_eq!(dcpfs!("verify", "--quick", "--json", folder).exits(1).faults(), ["cut-off-track"]);
        dcpfs!("join", folder, scratch.at("joined")).exits(0).says("warning [cut-off-track]");
        dcpfs!("split", folder, scratch.at("split"), "--volume-size=15K")
            .exits(0)
            .says("warning [cut-off-track]");
    }
}

#[test]
fn a_blank_track_that_no_hash_covers_is_not_copied() {
    let (scratch, mut film) = (Scratch::new(), moor());
    film.assets.push(sound("Moor", "extra.mxf"));
    let folder = film.write(&scratch.at("film"));
    blank_from(&folder.join("extra.mxf"), 0);
    dcpfs!("join", folder, scratch.at("joined")).exits(1).says("blank-track");
}
