//! The rules that a composition can break by itself, with track files that are no MXF.

use std::time::Duration;

use super::{findings, timeline_to_preview};
use crate::catalog::Library;
use crate::essence::Tracks;
use crate::finding::Code;
use crate::read::Fetcher;
use crate::storage::memory::MemoryBackend;
use crate::testing::{Draft, id_of, scan};

/// Returns a reel's track, with an edit rate and the other elements given.
fn track(element: &str, rate: u32, rest: &str) -> String {
    format!("<{element}><Id>{}</Id><EditRate>{rate} 1</EditRate>{rest}</{element}>", id_of("track"))
}

/// Returns the code and reel of each finding for a title with these reels, but for the unreadable headers.
fn codes_of(reels: &[String]) -> Vec<(Code, Option<usize>)> {
    let reels: String =
        reels.iter().map(|reel| format!("<Reel><AssetList>{reel}</AssetList></Reel>")).collect();
    let id = id_of("CPL.xml");
    let xml = format!("<CompositionPlaylist><Id>{id}</Id><ReelList>{reels}</ReelList></CompositionPlaylist>");
    let memory = MemoryBackend::new();
    Draft::new(1).file("track", b"no MXF").file("CPL.xml", xml.as_bytes()).write(&memory, "/d");
    let library = Library::new(scan(&memory, &["/d"]).sets, false);
    let title = &library.titles[0];
    let tracks = Tracks::read(&library, title, &Fetcher::new(Duration::from_secs(60))).unwrap();
    let findings = findings(&library, title, &tracks);
    assert_eq!(timeline_to_preview(&library, title, &tracks).err().as_deref(), findings.first());
    let codes = findings.iter().map(|finding| (finding.code, finding.reel));
    codes.filter(|&(code, _)| code != Code::UnreadableTrackHeader).collect()
}

#[test]
fn each_fault_is_found_with_its_reel() {
    let second = "<Duration>24</Duration>";
    let picture = track("MainPicture", 24, second);
    assert_eq!(codes_of(&[picture.clone(), picture.clone()]), []);
    let reels = [
        picture,
        track("MainSound", 24, second),
        track("MainPicture", 25, second),
        track("MainPicture", 24, ""),
    ];
    assert_eq!(
        codes_of(&reels),
        [(Code::NoPicture, Some(2)), (Code::MixedFrameRates, Some(3)), (Code::BadTiming, Some(4))]
    );
}

#[test]
fn a_title_with_nothing_to_show_has_one_finding() {
    let sound = track("MainSound", 24, "<Duration>24</Duration>");
    assert_eq!(codes_of(&[sound.clone(), sound]), [(Code::NoPicture, None)]);
    assert_eq!(codes_of(&[track("MainPicture", 24, "<Duration>0</Duration>")]), [(Code::NoPicture, None)]);
}

#[test]
fn what_only_a_preview_cannot_do_is_no_error() {
    let endless = format!("<KeyId>{}</KeyId><Duration>{}</Duration>", id_of("key"), 1_u64 << 40);
    let codes = codes_of(&[track("MainPicture", 24, &endless)]);
    assert_eq!(codes, [(Code::EncryptedTitle, None), (Code::TooLongToPreview, None)]);
    assert!(codes.iter().all(|(code, _)| code.severity() == crate::finding::Severity::Note));
}
