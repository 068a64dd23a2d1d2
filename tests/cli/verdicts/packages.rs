//! Packages with more in them than a plain `Film`, and short ways to ask about them.

use std::fs;
use std::path::Path;

use crate::support::*;

/// Where `closed_track` has its essence.
pub const ESSENCE: u64 = 500;

/// A track file with a header partition, a footer partition and a random index pack.
pub fn closed_track(seed: &str, path: &str, size: usize) -> Asset {
    let packet = |key: [u8; 12], value: &[u8]| {
        [&[6, 0x0e, 0x2b, 0x34], &key[..], &[0x83], &(value.len() as u32).to_be_bytes()[1..], value].concat()
    };
    let pack = |kind, status, value: &[u8]| packet([2, 5, 1, 1, 0x0d, 1, 2, 1, 1, kind, status, 0], value);
    let partition = |kind, this: usize, footer: usize, metadata: usize| {
        let numbers = [this, 0, footer, metadata].map(|number| (number as u64).to_be_bytes()).concat();
        pack(kind, 4, &[&[0, 1, 0, 2, 0, 0, 0, 1], &numbers[..], &[0; 48]].concat())
    };
    let index = |footer: usize| {
        pack(0x11, 1, &[&[0; 16], &(footer as u64).to_be_bytes()[..], &48u32.to_be_bytes()].concat())
    };
    let mut track = Asset::track(seed, path, size);
    let package_uid = [&[0x27, 1, 0, 32], &[0; 16][..], track.id.as_bytes()].concat();
    let metadata = packet([2, 0x53, 1, 1, 0x0d, 1, 1, 1, 1, 1, 0x23, 0], &package_uid);
    let footer = size - partition(4, 0, 0, 0).len() - index(0).len();
    let header = [partition(2, 0, footer, metadata.len()), metadata].concat();
    let essence = packet([1, 2, 1, 1, 0x0d, 1, 3, 1, 0x15, 1, 8, 1], &track.bytes[header.len() + 20..footer]);
    track.bytes = [header, essence, partition(4, footer, footer, 0), index(footer)].concat();
    assert_eq!(track.bytes.len(), size);
    track
}

pub fn picture(seed: &str) -> Asset {
    closed_track(seed, "picture.mxf", 30_000)
}

pub fn sound(seed: &str, path: &str) -> Asset {
    closed_track(seed, path, 12_000)
}

/// A reel's element that plays the asset.
pub fn part(element: &str, asset: &Asset) -> String {
    let (id, hash) = (asset.id.urn(), asset.hash());
    format!(
        "<{element}><Id>{id}</Id><EditRate>24 1</EditRate><IntrinsicDuration>48</IntrinsicDuration>\
         <Hash>{hash}</Hash></{element}>"
    )
}

pub fn reel(picture: &Asset, sound: &Asset) -> String {
    part("MainPicture", picture) + &part("MainSound", sound)
}

/// In `TITLE.xml`.
pub fn playlist(title: &str, reels: &[String]) -> Asset {
    let mut playlist = Asset::composition(title, &format!("{title}.xml"), &[]);
    let reels: String =
        reels.iter().map(|reel| format!("<Reel><AssetList>{reel}</AssetList></Reel>")).collect();
    playlist.replace("<ReelList>", &format!("<ReelList>{reels}"));
    playlist
}

/// PKL.xml, Moor.xml, picture.mxf and sound.mxf.
pub fn moor() -> Film {
    let (picture, sound) = (picture("Moor"), sound("Moor", "sound.mxf"));
    Film::listing("Moor", &[playlist("Moor", &[reel(&picture, &sound)]), picture, sound])
}

/// One list, with the titles English and Welsh. They share the picture, and their sounds have one size.
pub fn two_languages() -> Film {
    let (picture, english, welsh) = (picture("Two"), sound("Two", "en.mxf"), sound("Two", "cy.mxf"));
    let playlists =
        [playlist("English", &[reel(&picture, &english)]), playlist("Welsh", &[reel(&picture, &welsh)])];
    Film::listing("Two", &[&playlists[..], &[picture, english, welsh]].concat())
}

/// One map, with the lists `PKL_Ash.xml` and `PKL_Elm.xml`, each for a title and its track.
pub fn two_trailers() -> Film {
    let trailer = |title: &str, size| {
        let track = closed_track(title, &format!("{title}.mxf"), size);
        let assets = [playlist(title, &[part("MainPicture", &track)]), track];
        [&[Asset::packing_list(&format!("PKL_{title}.xml"), &assets)], &assets[..]].concat()
    };
    Film {
        id: id("trailers"),
        title: "Trailers".into(),
        assets: [trailer("Ash", 20_000), trailer("Elm", 21_000)].concat(),
    }
}

pub fn plain_file(path: &str, bytes: &str) -> Asset {
    Asset { id: id(path), path: path.into(), bytes: bytes.into() }
}

/// `subs/text.xml`, in Interop's form.
pub fn subtitles(body: &str) -> Asset {
    let path = "subs/text.xml";
    plain_file(
        path,
        &format!("<DCSubtitle Version=\"1.0\"><SubtitleID>{}</SubtitleID>{body}</DCSubtitle>", id(path)),
    )
}

/// The title Moor, with these subtitles. Its list also has the `resources`.
pub fn subtitled(subtitles: &Asset, resources: &[Asset]) -> Film {
    let picture = picture("Moor");
    let playlist = playlist("Moor", &[part("MainPicture", &picture) + &part("MainSubtitle", subtitles)]);
    Film::listing("Moor", &[&[playlist, picture, subtitles.clone()], resources].concat())
}

/// As a download manager leaves a file: at its full size, with only the first bytes.
pub fn blank_from(path: &Path, offset: u64) {
    let size = fs::metadata(path).unwrap().len();
    resize(path, offset);
    resize(path, size);
}

pub fn change(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    assert!(bytes != fs::read(path).unwrap());
    fs::write(path, bytes).unwrap();
}

pub fn swap(a: &Path, b: &Path) {
    let (of_a, of_b) = (fs::read(a).unwrap(), fs::read(b).unwrap());
    change(a, |bytes| *bytes = of_b);
    change(b, |bytes| *bytes = of_a);
}

/// Each composition as `TITLE STATE`, sorted.
pub fn states(outcome: &Outcome) -> Vec<String> {
    let json = outcome.json();
    let titles =
        json["sets"].as_array().unwrap().iter().flat_map(|set| set["compositions"].as_array().unwrap());
    let state =
        |title: &serde_json::Value| ["title", "state"].map(|key| title[key].as_str().unwrap()).join(" ");
    let mut states: Vec<String> = titles.map(state).collect();
    states.sort();
    states
}

/// The bytes that come before the end of the file or the first error, and whether it was the end.
pub fn read_until_error(path: &Path) -> (Vec<u8>, bool) {
    use std::io::Read;
    let mut bytes = Vec::new();
    let result = fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes));
    (bytes, result.is_ok())
}

#[track_caller]
pub fn assert_gives_no_byte(path: &Path) {
    assert!(path.exists());
    let (bytes, has_ended) = read_until_error(path);
    assert_eq!((bytes.len(), has_ended), (0, false), "{}", path.display());
}

/// The mount's findings have this code, with these words.
#[track_caller]
pub fn await_finding(mount: &Mount, code: &str, words: &str) {
    let is_it = |finding: &serde_json::Value| finding["code"] == code && finding.to_string().contains(words);
    eventually(code, || mount.status()["findings"].as_array().unwrap().iter().any(is_it));
}
