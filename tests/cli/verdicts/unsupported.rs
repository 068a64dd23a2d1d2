//! What dcpfs can't read or check fails, and is not called damaged.

use std::path::Path;

use crate::support::*;
use crate::{dcpfs, needs};

fn with_md5() -> Film {
    let mut film = Film::new("Film");
    film.assets[0]
        .replace("</Type>", "</Type><HashAlgorithm Algorithm='http://www.w3.org/2001/04/xmldsig-more#md5'/>");
    film
}

#[track_caller]
fn assert_not_damaged(source: &Path, cause: &str) {
    let scratch = Scratch::new();
    let checked = dcpfs!("check", source).exits(1).says(cause);
    for outcome in [checked, dcpfs!("ls", source), dcpfs!("copy", source, scratch.at(""))] {
        let text = outcome.stdout + &outcome.stderr;
        assert!(!text.to_lowercase().contains("damaged"), "{text}");
    }
}

#[test]
fn an_unknown_hash_algorithm_is_not_damage_and_hides_none() {
    let scratch = Scratch::new();
    let source = with_md5().write(&scratch.at("film"));
    assert_not_damaged(&source, "Film: NOT SUPPORTED");
    let checked = dcpfs!("check", "--json", source);
    assert_eq!(checked.faults(), ["unusable-hash"]);
    assert_eq!(checked.json()["sets"][0]["compositions"][0]["verdict"], "unsupported");
    // The composition has a SHA-1 of it.
    flip_bit(&source.join("picture.mxf"), 5000);
    dcpfs!("check", source).exits(1).says("Film: DAMAGED");
}

#[test]
fn a_document_past_a_limit_or_in_another_encoding_is_not_damage() {
    type Change = fn(&mut Asset);
    let changes: [(Change, &str); 3] = [
        (|it| it.bytes = it.bytes.iter().flat_map(|&byte| [byte, 0, 0, 0]).collect(), "UTF-32"),
        (|it| it.replace("?>", "?><!DOCTYPE a [<!ENTITY a 'b'>]>"), "declares entities"),
        (
            |it| it.replace("</Id>", &format!("</Id>{}{}", "<a>".repeat(99), "</a>".repeat(99))),
            "nested deeper",
        ),
    ];
    for (change, cause) in changes {
        let (scratch, mut film) = (Scratch::new(), Film::new("Film"));
        let mut assets = film.assets[1..].to_vec();
        change(&mut assets[0]);
        assert_not_damaged(&Film::listing("Film", &assets).write(&scratch.at("playlist")), cause);
        change(&mut film.assets[0]);
        assert_not_damaged(&film.write(&scratch.at("list")), cause);
    }
}

#[test]
fn a_track_with_a_password_is_not_damage() {
    needs!("zip");
    let scratch = Scratch::new();
    let script = r#"zip -qr "$out" "$film"; zip -q -P secret "$out" "$film/picture.mxf""#;
    let archive = pack(script, &Film::new("Film").write(&scratch.at("film")), &scratch.at("film.zip"));
    assert_not_damaged(&archive, "Film: NOT SUPPORTED");
}
