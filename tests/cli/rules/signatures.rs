//! The rules on signatures and keys.

use std::fs;

use serde_json::{Value, json};

use crate::support::{
    Row, Scratch, Titles, program, python_with_keys, resize, shell, succeed, volumes_py, write,
};
use crate::{dcpfs, needs};

const KEY: &str = "<KeyId>urn:uuid:00000000-0000-4000-8000-000000000001</KeyId>";

/// Writes the titles, which are encrypted and signed unless a row says otherwise, and asserts their findings.
#[track_caller]
fn judged<'a>(rows: &'a [Row<'a>]) -> Titles<'a> {
    let titles = Titles::write("keys.SignedFilm", &json!({ "reels": [[24]], "channels": 2 }), rows);
    titles.assert_findings(&["--quick"], |code| {
        ["sign", "key", "encrypt"].iter().any(|word| code.contains(word))
    });
    titles
}

/// Returns the options with those of a title that is not encrypted.
fn plain(mut options: Value) -> Value {
    options["encrypted"] = false.into();
    options
}

#[test]
fn a_playlist_names_the_key_of_each_encrypted_track_and_no_other() {
    let before = |pattern: &str, new: &str| json!({ "subtitles": true, "before_signing": [[pattern, new]] });
    let key_of = |track: &str| format!("(<{track}>.*?)<KeyId>.*?</KeyId>");
    let rows: &[Row<'_>] = &[
        ("right", json!({ "subtitles": true }), &[]),
        ("right in Interop", json!({ "subtitles": true, "interop": true }), &[]),
        ("padded", before("<KeyId>urn:uuid:", "<KeyId> URN:UUID:"), &[]),
        ("other", before(&key_of("MainSound"), &format!(r"\1{KEY}")), &["wrong-key-id: the sound of reel 1"]),
        ("other text", before(&key_of("MainSubtitle"), &format!(r"\1{KEY}")), &["wrong-key-id: subtitles"]),
        ("garbled", before("<KeyId>urn", "<KeyId>x"), &["wrong-key-id: no UUID; 3 tracks"]),
        ("none", before(&key_of("MainSound"), r"\1"), &["no-key-id: the sound of reel 1"]),
        ("none for text", before(&key_of("MainSubtitle"), r"\1"), &["no-key-id: subtitles"]),
        (
            "needless",
            plain(json!({ "signed": [], "edit": [["<Hash>", format!("{KEY}<Hash>"), 1]] })),
            &["needless-key-id"],
        ),
        ("IMF", json!({ "imf": true }), &[]),
        (
            "other in IMF",
            json!({ "imf": true, "before_signing": [["<KeyId>.*?</KeyId>", KEY, 1]] }),
            &["wrong-key-id"],
        ),
        (
            "needless in IMF",
            plain(json!({ "imf": true, "edit": [["</Resource>", format!("{KEY}</Resource>")]] })),
            &[],
        ),
    ];
    let titles = judged(rows);
    dcpfs!("check", titles.folder("other")).exits(1).says("WILL NOT PLAY");
    dcpfs!("verify", "--strict", titles.folder("other")).exits(0);
}

#[test]
fn picture_and_sound_are_all_encrypted_or_none() {
    let only = |files: &[&str]| json!({ "reels": [[24], [24]], "subtitles": true, "encrypted": files });
    judged(&[
        ("all but text", only(&["picture1.mxf", "sound1.mxf", "picture2.mxf", "sound2.mxf"]), &[]),
        (
            "one reel",
            only(&["picture1.mxf", "sound1.mxf"]),
            &["mixed-encryption: the picture of reel 2 is not"],
        ),
        ("no sound", only(&["picture1.mxf", "picture2.mxf"]), &["mixed-encryption: reels 1, 2"]),
        ("IMF", json!({ "imf": true, "encrypted": ["picture1.mxf"] }), &[]),
    ]);
}

#[test]
fn an_encrypted_title_needs_good_signatures_and_a_plain_one_is_at_risk_with_bad_ones() {
    let after = |pattern: &str, new: &str| json!({ "after_signing": [[pattern, new]] });
    let edited = || after(">test<", ">trailer<");
    let other_algorithm = || after("rsa-sha256", "ecdsa-sha256");
    let rows: &[Row<'_>] = &[
        ("good", json!({ "reels": [[120]] }), &[]),
        (
            "other line ends",
            json!({ "after_signing": [["\n", "\r\n"]], "list_after_signing": [["^", "\u{feff}"]] }),
            &[],
        ),
        ("unsigned", json!({ "signed": [] }), &["unsigned: its playlist, like its packing list, is not"]),
        ("unsigned list", json!({ "signed": ["CPL"] }), &["unsigned: its packing list is not"]),
        ("unsigned playlist", json!({ "signed": ["PKL"] }), &["unsigned: its playlist is not"]),
        ("unsigned and plain", plain(json!({ "signed": [] })), &[]),
        ("unsigned IMF", json!({ "imf": true, "signed": [] }), &[]),
        ("edited", edited(), &["encrypted-bad-signature: its playlist was changed"]),
        (
            "edited list",
            json!({ "list_after_signing": [["<Issuer>", "<Issuer> "]] }),
            &["encrypted-bad-signature: its packing list was changed"],
        ),
        ("edited and plain", plain(edited()), &["bad-signature: was changed"]),
        (
            "edited IMF",
            json!({ "imf": true, "after_signing": [["<Segment>", "<Segment> "]] }),
            &["imf-bad-signature"],
        ),
        (
            "a part",
            json!({ "before_signing": [["<ReelList>", "<ReelList Id='r'>"]], "covers": ["r"] }),
            &["encrypted-bad-signature: only a part"],
        ),
        ("any order", json!({ "order": [2, 0, 1] }), &[]),
        ("no root", json!({ "order": [0, 1] }), &["encrypted-bad-signature: \".root.tests\" is missing"]),
        ("no leaf", json!({ "order": [1, 2] }), &["encrypted-bad-signature: not made with"]),
        (
            "forged",
            json!({ "intermediate": "forged" }),
            &["encrypted-bad-signature: not signed by its issuer"],
        ),
        ("no authority", json!({ "intermediate": "leaf" }), &["encrypted-bad-signature: and may not"]),
        ("unknown", other_algorithm(), &["encrypted-signature-unchecked: ecdsa-sha256"]),
        ("unknown and plain", plain(other_algorithm()), &["signature-unchecked"]),
    ];
    let titles = judged(rows);
    dcpfs!("check", "--strict", titles.folder("good")).exits(0).says("needs a KDM");
    dcpfs!("check", titles.folder("edited")).exits(1).says("WILL NOT PLAY");
    dcpfs!("ls", titles.folder("edited")).says("WILL NOT PLAY");
    dcpfs!("check", titles.folder("edited and plain")).exits(0).says("at risk");
}

#[test]
fn a_signer_was_valid_at_the_issue_date_and_still_is() {
    // The generator's documents are issued at the start of 2026.
    let dates = |start: &str, end: &str| json!([format!("{start}+00:00"), format!("{end}+00:00")]);
    let from = |start: &str| json!({ "signer_dates": dates(start, "2099-01-01T00:00:00") });
    let until = |end: &str| json!({ "signer_dates": dates("2015-01-01T00:00:00", end) });
    let issued = |date: &str| {
        let mut options = from("2026-01-01T00:00:00");
        options["before_signing"] = json!([["<IssueDate>[^<]*", format!("<IssueDate>{date}")]]);
        options
    };
    let in_2020 = |mut options: Value| {
        options["signed"] = json!(["CPL"]);
        options["before_signing"] = json!([["<IssueDate>2026", "<IssueDate>2020"]]);
        options
    };
    let expired = || in_2020(until("2020-01-01T00:00:00"));
    let old_issuer = json!({ "intermediate_dates": dates("2015-01-01T00:00:00", "2024-01-01T00:00:00") });
    judged(&[
        ("just in time", from("2026-01-01T00:00:00"), &[]),
        ("too early", from("2026-01-01T00:00:01"), &["signer-invalid-at-issue: valid only from 2026-01-01"]),
        ("too late", until("2025-12-31T23:59:59"), &["signer-invalid-at-issue: expired on 2025-12-31 23:59"]),
        ("in the west", issued("2025-12-31T19:00:00.5-05:00"), &[]),
        (
            "in the east",
            issued("2026-01-01T05:29:59+05:30"),
            &["signer-invalid-at-issue: dated 2025-12-31 23:59"],
        ),
        ("in no zone", issued("2025-12-31T19:00:00"), &[]),
        ("after all dates", issued("9999-12-31T23:59:59-12:00"), &["signer-invalid-at-issue"]),
        ("expired", expired(), &["encrypted-signer-expired: 2020-01-01", "unsigned: packing list"]),
        ("expired and plain", plain(expired()), &["signer-expired: CS.signer"]),
        ("expired issuer", plain(in_2020(old_issuer)), &["signer-expired: .intermediate.tests"]),
        (
            "IMF",
            json!({ "imf": true, "signer_dates": dates("2015-01-01T00:00:00", "2016-01-01T00:00:00") }),
            &[],
        ),
    ]);
}

#[test]
fn a_version_file_needs_the_signature_of_the_list_that_has_its_encrypted_tracks() {
    let rows: &[Row<'_>] =
        &[("signed", json!({}), &[]), ("unsigned", json!({ "signed": ["CPL"] }), &["unsigned"])];
    let titles = judged(rows);
    let scratch = Scratch::new();
    for (name, code) in [("signed", 0), ("unsigned", 1)] {
        let version = volumes_py("supplement", &titles.folder(name), &scratch.at(name), &[]);
        dcpfs!("check", &version).says("is not signed");
        succeed(python_with_keys().args(["-m", "generators.keys", "sign"]).arg(&version));
        let outcome = dcpfs!("check", &version, titles.folder(name)).exits(code);
        assert_eq!(outcome.stdout.contains("the packing list of its original is not signed"), code == 1);
    }
}

#[test]
fn an_encrypted_title_that_is_copied_under_a_new_list_will_not_play() {
    let scratch = Scratch::new();
    write(&scratch.at("poster.bin"), "A poster");
    let files = json!({ "00000000-0000-4000-8000-000000000002": scratch.at("poster.bin") });
    let rows: &[Row<'_>] = &[("Film", json!({ "files": files }), &[])];
    let titles = judged(rows);
    resize(&titles.folder("Film").join("poster.bin"), 3);
    let drive = scratch.folder("drive");
    dcpfs!("copy", "--title", "Film", titles.folder("Film"), &drive).says("WILL NOT PLAY");
    dcpfs!("check", &drive).exits(1).says("its packing list is not signed");
}

#[test]
fn a_list_that_many_titles_share_is_read_no_more_often() {
    needs!("strace");
    let scratch = Scratch::new();
    let rows: &[Row<'_>] = &[("Film", plain(json!({ "signed": [] })), &[])];
    let playlist = fs::read_to_string(judged(rows).folder("Film").join("CPL.xml")).unwrap();
    let own_id = &playlist.split_once("urn:uuid:").unwrap().1[..36];
    let reads_with = |count: u128| {
        let mut files = json!({});
        for id in (1..=count).map(|number| uuid::Uuid::from_u128(number).to_string()) {
            let file = scratch.at(&format!("{id}.xml"));
            write(&file, playlist.replace(own_id, &id));
            files[id] = json!(file);
        }
        let rows: &[Row<'_>] = &[("Many", plain(json!({ "files": files })), &[])];
        let titles = judged(rows);
        let script = r#"strace -f -e trace=read,pread64,preadv,preadv2 -P "$1/PKL.xml" "$0" ls "$1" 2>&1 | grep -c '<?xml'"#;
        shell(script, &[&program(), &titles.folder("Many")]).exits(0).stdout
    };
    assert_eq!(reads_with(8), reads_with(0));
}
