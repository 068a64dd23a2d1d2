//! The rules on fonts: that the text has one, which is whole, not too large, and has every letter.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use dcp_format::cues::{Cue, Cues, Format};
use dcp_format::font::{Font, is_visible};

use super::faults::FileFaults;
use crate::essence::SubtitleTrack;
use crate::finding::Code;
use crate::read::Fetcher;

/// The most bytes that a font of Interop may have (TI's subtitle specification).
const MAX_INTEROP_SIZE: u64 = 640 << 10;
/// The most bytes that the fonts of a SMPTE track may have together (RDD 52).
const MAX_SMPTE_SIZE: u64 = 10 << 20;
/// The most fonts of one document that are read. Real ones load up to three.
const MAX_FONTS: usize = 32;

/// Applies the rules. The cues must be sorted by their starts.
pub(super) fn check(
    document: &Cues,
    track: &SubtitleTrack,
    fetcher: &Arc<Fetcher>,
    faults: &mut FileFaults,
) -> io::Result<()> {
    check_sizes(document, track, faults);
    if !document.all.iter().any(Cue::has_text) {
        return Ok(());
    }
    if document.fonts.len() > MAX_FONTS {
        let predicate = format!("were not fully checked: they load more than {MAX_FONTS} fonts");
        faults.add(Code::UncheckedSubtitles, predicate);
    }
    let mut fonts = HashMap::new();
    for name in document.fonts.iter().take(MAX_FONTS).map(|font| &*font.resource) {
        let Some(file) = track.resource(name) else {
            faults.add(Code::UnusableFont, format!("lack their font \"{name:.100}\""));
            continue;
        };
        match Font::read(&file.bytes(fetcher))? {
            Some(font) => _ = fonts.insert(name, font),
            None => {
                let predicate = format!("load \"{name:.100}\", which is no whole TrueType or OpenType font");
                faults.add(Code::UnusableFont, predicate);
            }
        }
    }
    check_text(document, &fonts, faults);
    Ok(())
}

fn check_sizes(document: &Cues, track: &SubtitleTrack, faults: &mut FileFaults) {
    let files = document.fonts.iter().filter_map(|font| track.resource(&font.resource));
    // Several Ids may load one file.
    let sizes: HashMap<&str, u64> = files.map(|file| (&*file.path, file.size())).collect();
    let (size, limit) = match document.format {
        Format::Interop => (sizes.into_values().max().unwrap_or(0), MAX_INTEROP_SIZE),
        _ => (sizes.into_values().fold(0, u64::saturating_add), MAX_SMPTE_SIZE),
    };
    if size > limit {
        faults.add(Code::LargeFont, format!("load {size} bytes of font, and the limit is {limit}"));
    }
}

/// Checks that each run of text has a font with its letters. `fonts` has the usable ones, by their resources' names.
fn check_text(document: &Cues, fonts: &HashMap<&str, Font>, faults: &mut FileFaults) {
    let loaded = document.fonts_by_id();
    let lacks: HashMap<Option<&str>, _> =
        loaded.iter().filter_map(|(&id, load)| Some((id, fonts.get(&*load.resource)?.lacks()))).collect();
    // A projector has a font of its own for Interop text that asks for none.
    let needs_font = |id: Option<&str>| id.is_some() || !matches!(document.format, Format::Interop);
    for cue in document.all.iter().filter(|cue| cue.is_ever_shown()) {
        let mut missing = String::new();
        let mut not_loaded = None;
        for run in cue.runs().chain(&*cue.ruby).filter(|run| run.text.contains(is_visible)) {
            let id = run.style.font_id.as_deref();
            if let Some(lacks) = lacks.get(&id) {
                missing.extend(run.text.matches(lacks));
            } else if !loaded.contains_key(&id) && needs_font(id) {
                not_loaded.get_or_insert(id);
            }
        }
        if !missing.is_empty() {
            faults.add_for_cue(Code::MissingLetters, cue, missing);
        }
        if let Some(id) = not_loaded {
            let predicate = match id {
                Some(id) => format!("ask for the font \"{id}\", which they don't load"),
                None => "load no font for their text".into(),
            };
            faults.add_for_cue(Code::FontNotLoaded, cue, predicate);
        }
    }
}
