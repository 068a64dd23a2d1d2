//! The rule on images: that each one that is to show is there, and starts as a PNG file does.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use dcp_format::Bytes;
use dcp_format::cues::Cues;

use super::faults::FileFaults;
use crate::essence::SubtitleTrack;
use crate::finding::Code;
use crate::read::Fetcher;

/// The signature of PNG, and the length and type of the chunk that must come first.
const PNG_START: &[u8] = b"\x89PNG\r\n\x1a\n\0\0\0\x0dIHDR";

/// Applies the rule. The cues must be sorted by their starts.
pub(super) fn check(
    document: &Cues,
    track: &SubtitleTrack,
    fetcher: &Arc<Fetcher>,
    faults: &mut FileFaults,
) -> io::Result<()> {
    let mut is_png: HashMap<&str, bool> = HashMap::new();
    for cue in document.all.iter().filter(|cue| cue.is_ever_shown()) {
        let mut fault = None;
        for name in cue.images.iter() {
            let Some(file) = track.resource(name) else {
                fault.get_or_insert_with(|| format!("lack their image \"{name:.100}\""));
                continue;
            };
            if !is_png.contains_key(&*file.path) {
                is_png.insert(&file.path, file.bytes(fetcher).read(0, PNG_START.len() as u64)? == PNG_START);
            }
            if !is_png[&*file.path] {
                fault.get_or_insert_with(|| format!("show \"{name:.100}\", which is no PNG image"));
            }
        }
        if let Some(predicate) = fault {
            faults.add_for_cue(Code::MissingSubtitleImage, cue, predicate);
        }
    }
    Ok(())
}
