//! No subtitle's text turns into another cue in the SRT file.

#![no_main]

use dcp_format::cues::Cues;
use dcp_format::srt;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(cues) = Cues::parse(bytes) else { return };
    assert_eq!(srt::write(&cues.all).matches("-->").count(), cues.all.len());
});
