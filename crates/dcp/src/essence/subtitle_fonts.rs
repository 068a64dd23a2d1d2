//! Finds the fonts that a title's subtitles are set in.

use std::collections::{HashMap, HashSet};
use std::io;
use std::sync::Arc;

use dcp_format::ass;
use dcp_format::cues::{Cue, Style};
use dcp_format::font::Font;

use super::cues::{Document, TitleCue, TitleCues};
use super::subtitle_track::{SubtitleFile, SubtitleTrack};
use crate::catalog::{Library, Title};
use crate::read::Fetcher;
use crate::text;

/// The most bytes that a title's different fonts may have together. One for Chinese has up to 10 MB.
const MAX_BYTES: u64 = 64 << 20;
/// The most font files that are looked at for one title.
const MAX_FONTS: usize = 1000;

/// The fonts of a title's subtitles.
#[derive(Default)]
pub struct TitleFonts {
    /// Each different font once, however many reels have it.
    pub all: Vec<(Font, SubtitleFile)>,
    /// The first reel that has text without its font.
    pub substitution: Option<Substitution>,
    /// The fonts of each document, in the documents' order.
    choices: Vec<Choices>,
    files_read: usize,
}

/// The fonts that one document's text can choose from, as indexes in `TitleFonts::all`.
#[derive(Default)]
struct Choices {
    by_id: HashMap<String, usize>,
    by_family: HashMap<String, usize>,
    /// The first font that the document loads, which is for text that names none.
    first: Option<usize>,
}

/// A reel whose text is shown in a font of the player's.
#[derive(Debug, thiserror::Error)]
#[error("the subtitles of reel {reel} are shown in another font, so their width may differ: {cause}")]
pub struct Substitution {
    reel: usize,
    cause: NoFont,
}

/// The letters that a title shows and its fonts lack.
#[derive(Debug, thiserror::Error)]
#[error(
    "the font of the subtitles of reel {reel} lacks {}, first shown at {}. The preview draws such letters from another \
     font, and a projector may leave gaps",
    letters.as_ref().map_or("some letters".into(), |letters| text::letters(letters.iter().copied())),
    text::time(*seconds)
)]
pub struct MissingLetters {
    reel: usize,
    seconds: f64,
    /// The letters, or `None` if they were decrypted.
    letters: Option<Vec<char>>,
}

#[derive(Debug, Clone, Copy, thiserror::Error)]
enum NoFont {
    #[error("they load no font for their text")]
    NotLoaded,
    #[error("their font is damaged or absent")]
    Lacking,
    #[error("their font is not one that players can load")]
    Unusable,
    #[error("the title has more fonts than the limit")]
    TooMany,
}

impl TitleFonts {
    /// Reads the name, measures and letters of each font. This waits for the drives, and fails only if a file can't be read.
    pub fn read(
        library: &Library,
        title: &Title,
        documents: &[Document],
        fetcher: &Arc<Fetcher>,
    ) -> io::Result<Self> {
        let mut fonts = Self::default();
        for document in documents {
            let mut choices = Choices::default();
            // Images are not looked through for fonts, since a track may have thousands.
            if document.cues.all.iter().any(Cue::has_text)
                && let Ok(track) = SubtitleTrack::read(library, title, document.asset, fetcher)?
            {
                choices = fonts.add_fonts_of(document, &track, fetcher)?;
            }
            fonts.choices.push(choices);
        }
        Ok(fonts)
    }

    /// Returns the package's font for a style of the document with this index.
    pub fn get(&self, document: usize, style: &Style) -> Option<&Font> {
        Some(&self.all[self.index_of(document, style)?].0)
    }

    /// Returns the letters that the fonts lack in the first document that has any such.
    pub fn missing_letters(&self, subtitles: &TitleCues) -> Option<MissingLetters> {
        let lacks: Vec<_> = self.all.iter().map(|(font, _)| font.lacks()).collect();
        let mut first = None;
        let mut letters = Vec::new();
        for TitleCue { cue, document } in &subtitles.cues {
            for run in cue.runs() {
                if let Some(index) = self.index_of(*document, &run.style)
                    && first.is_none_or(|(first, _)| first == *document)
                {
                    letters.extend(run.text.chars().filter(|&c| lacks[index](c)));
                }
            }
            if !letters.is_empty() {
                first.get_or_insert((*document, cue.start));
            }
        }
        first.map(|(document, seconds)| MissingLetters {
            reel: subtitles.documents[document].reel,
            seconds,
            letters: (!subtitles.documents[document].is_decrypted).then_some(letters),
        })
    }

    fn index_of(&self, document: usize, style: &Style) -> Option<usize> {
        let choices = &self.choices[document];
        match (&style.font_family, &style.font_id) {
            (Some(family), _) => choices.by_family.get(&family.to_lowercase()).copied(),
            (None, Some(id)) => choices.by_id.get(&**id).copied(),
            (None, None) => choices.first,
        }
    }

    fn add_fonts_of(
        &mut self,
        document: &Document,
        track: &SubtitleTrack,
        fetcher: &Arc<Fetcher>,
    ) -> io::Result<Choices> {
        let styles = || document.cues.all.iter().flat_map(Cue::runs).map(|run| &run.style);
        let mut choices = Choices::default();
        // TTML loads no font. It names families, which are its track's fonts or else the player's.
        if styles().any(|style| style.font_family.is_some()) {
            for file in track.resources.iter().filter(|file| !file.path.ends_with(".png")) {
                match self.add(file, fetcher)? {
                    Ok(index) => {
                        _ = choices.by_family.entry(self.all[index].0.family.to_lowercase()).or_insert(index)
                    }
                    Err(cause) => self.substitute(document, cause),
                }
            }
            return Ok(choices);
        }
        let loads = document.cues.fonts_by_id();
        let mut seen = HashSet::new();
        for id in styles().map(|style| style.font_id.as_deref()).filter(|&id| seen.insert(id)) {
            let found = match loads.get(&id).map(|font| track.resource(&font.resource)) {
                Some(Some(file)) => self.add(file, fetcher)?,
                Some(None) => Err(NoFont::Lacking),
                None => Err(NoFont::NotLoaded),
            };
            match (found, id) {
                (Ok(index), Some(id)) => _ = choices.by_id.insert(id.to_owned(), index),
                (Ok(index), None) => choices.first = Some(index),
                (Err(cause), _) => self.substitute(document, cause),
            }
        }
        Ok(choices)
    }

    /// Returns the index in `all` of the font in this file, and adds it if it is new.
    fn add(&mut self, file: &SubtitleFile, fetcher: &Arc<Fetcher>) -> io::Result<Result<usize, NoFont>> {
        self.files_read += 1;
        if self.files_read > MAX_FONTS {
            return Ok(Err(NoFont::TooMany));
        }
        let Some(font) = Font::read(&file.bytes(fetcher))?.filter(|font| ass::can_name(&font.family)) else {
            return Ok(Err(NoFont::Unusable));
        };
        if let Some(index) =
            self.all.iter().position(|(known, other)| *known == font && other.size() == file.size())
        {
            return Ok(Ok(index));
        }
        if self.all.iter().map(|(_, file)| file.size()).sum::<u64>() + file.size() > MAX_BYTES {
            return Ok(Err(NoFont::TooMany));
        }
        self.all.push((font, file.clone()));
        Ok(Ok(self.all.len() - 1))
    }

    fn substitute(&mut self, document: &Document, cause: NoFont) {
        self.substitution.get_or_insert(Substitution { reel: document.reel, cause });
    }
}
