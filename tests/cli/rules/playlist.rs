//! The rules on a DCP's playlist, and on what it and the tracks' headers say of each other.

use serde_json::json;

use crate::support::{Row, Titles};

#[test]
fn a_track_must_have_the_frames_that_its_reel_plays() {
    let rows: &[Row<'_>] = &[
        ("to the end", json!({}), &[]),
        (
            "past the end",
            json!({ "edit": [["<EntryPoint>1<", "<EntryPoint>2<", 1]] }),
            &["past-track-end: reel 1"],
        ),
    ];
    let titles = Titles::write("film.Film", &json!({ "reels": [[25, 1, 24]] }), rows);
    titles.assert_findings(&["--quick"], |code| code == "past-track-end");
    crate::dcpfs!("check", titles.folder("past the end")).exits(1).says("WILL NOT PLAY");
}
