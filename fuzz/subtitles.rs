//! No subtitle's text turns into another cue in the SRT or ASS file. No font or track file gives a part that it lacks.

#![no_main]

use dcp_format::cues::Cues;
use dcp_format::font::Font;
use dcp_format::mxf::{TimedTextParts, Wanted};
use dcp_format::{ass, srt};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(font) = Font::read(&bytes).unwrap() {
        assert!(font.ascent + font.descent > 0.0);
        assert!("a é\u{200d}あ😀".matches(font.lacks()).count() <= 4);
    }
    let parts = TimedTextParts::read(&bytes, Wanted::All).unwrap();
    let mut ranges = parts.resources.into_iter().map(|resource| resource.range).chain(parts.document);
    assert!(ranges.all(|range| range.end <= bytes.len() as u64));

    let Ok(cues) = Cues::parse(bytes) else { return };
    let srt = srt::write(&cues.all);
    assert_eq!(srt.matches("-->").count(), srt.matches("\n\n").count());
    let mut writer = ass::Writer::new(1998, 1080);
    for cue in &cues.all {
        writer.add(cue, &|_| None);
    }
    let blocks = cues.all.iter().flat_map(|cue| &*cue.blocks).filter(|block| block.has_text());
    assert_eq!(writer.finish().after_fonts.lines().count(), 3 + blocks.count());
});
