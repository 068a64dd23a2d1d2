//! What is wrong with one file of subtitles, whichever titles play it.

use std::collections::BTreeMap;
use std::ops::Range;

use dcp_format::Rate;
use dcp_format::cues::Cue;

use crate::finding::Code;

/// The faults of a file, and the little that must be held against a reel. Times count seconds from the track's start.
#[derive(Default)]
pub(super) struct FileFaults {
    /// The faults of the file as a whole, each with the words that follow the track's name.
    pub of_file: BTreeMap<Code, String>,
    /// The faults of single cues, in the order of their starts.
    pub of_cues: BTreeMap<Code, Vec<CueFault>>,
    /// The times of the cues that have something to show, in the order of their starts.
    pub times: Vec<CueTime>,
    /// The EditRate that a SMPTE document states.
    pub edit_rate: Option<Rate>,
    /// How many frames a SMPTE track file has, by its header.
    pub length: Option<u64>,
    /// Whether the words leave out what the file says, since it was decrypted.
    pub is_concealed: bool,
}

pub(super) struct CueFault {
    pub start: f64,
    /// The words that follow the track's name. For `Code::MissingLetters`, these are just the letters.
    pub words: String,
}

pub(super) struct CueTime {
    pub start: f64,
    /// The latest end of this cue and those before it.
    pub latest_end: f64,
}

impl FileFaults {
    /// Adds a fault of the whole file, unless it has one with this code.
    pub fn add(&mut self, code: Code, predicate: impl Into<String>) {
        self.of_file.entry(code).or_insert(predicate.into());
    }

    /// Adds a fault of one cue. Cues must come in the order of their starts.
    pub fn add_for_cue(&mut self, code: Code, cue: &Cue, words: impl Into<String>) {
        self.of_cues
            .entry(code)
            .or_default()
            .push(CueFault { start: cue.start.max(0.0), words: words.into() });
    }

    /// Replaces the words of each fault that may quote the file: its text, its markup, or the names of its fonts and images.
    pub fn conceal(&mut self) {
        self.is_concealed = true;
        for (code, words) in [
            (Code::BrokenSubtitles, "can't be read once they are decrypted"),
            (Code::UncheckedSubtitles, "were not fully checked, since they are past a limit"),
            (Code::MissingLetters, "use letters that their font lacks"),
            (Code::UnusableFont, "load a font that is absent, or is no whole TrueType or OpenType font"),
            (Code::FontNotLoaded, "load no font for their text"),
            (Code::MissingSubtitleImage, "show an image that is absent, or is no PNG"),
        ] {
            let of_cues = self.of_cues.get_mut(&code).into_iter().flatten().map(|fault| &mut fault.words);
            of_cues.chain(self.of_file.get_mut(&code)).for_each(|quoting| *quoting = words.into());
        }
    }

    /// Returns the faults of the cues that start within these seconds, by their codes. No list is empty.
    pub fn of_cues_within(&self, seconds: Range<f64>) -> impl Iterator<Item = (Code, &[CueFault])> {
        self.of_cues.iter().filter_map(move |(&code, all)| {
            let first = all.partition_point(|fault| fault.start < seconds.start);
            let end = all.partition_point(|fault| fault.start < seconds.end);
            (first < end).then(|| (code, &all[first..end]))
        })
    }
}
