//! A title's text subtitles as one ASS file, in which they keep their place, size, colour and font.

use std::io;
use std::sync::Arc;

use dcp_format::Bytes;
use dcp_format::ass::{self, Script, Writer};

use crate::essence::{SubtitleFile, Timeline, TitleCue, TitleFonts, read_cues};
use crate::read::{Fetcher, GeneratedFile};
use crate::storage::Priority;
use crate::views::source::TitleSource;
use crate::views::view::{View, ViewOutcome};

/// The whole file, which is in memory only while it is open.
struct Assembled(String);

/// Makes the ASS file of a title that can be previewed and has a cue of text.
pub fn make(source: &TitleSource<'_>) -> io::Result<ViewOutcome> {
    let Some(timeline) = source.timeline()? else { return Ok(ViewOutcome::default()) };
    let subtitles = read_cues(source.library, source.title, timeline, source.fetcher)?;
    let omission = subtitles.omission.as_ref().map(ToString::to_string);
    if subtitles.cues.is_empty() {
        return Ok(ViewOutcome { view: None, warning: omission });
    }
    let fonts = TitleFonts::read(source.library, source.title, &subtitles.documents, source.fetcher)?;
    let mut writer = Writer::new(shown_width(timeline), timeline.height.into());
    for TitleCue { cue, document } in &subtitles.cues {
        writer.add(cue, &|style| fonts.get(*document, style));
    }
    let missing_letters = fonts.missing_letters(&subtitles).map(|missing| missing.to_string());
    let substitution = fonts.substitution.map(|substitution| substitution.to_string());
    let files = fonts.all.into_iter().map(|(_, file)| file).collect();
    Ok(ViewOutcome {
        view: Some(with_fonts(writer.finish(), files, Arc::clone(source.fetcher))),
        warning: omission
            .into_iter()
            .chain(substitution)
            .chain(missing_letters)
            .reduce(|first, second| format!("{first}; {second}")),
    })
}

/// Returns the picture's width in square pixels.
fn shown_width(timeline: &Timeline) -> u32 {
    let [across, down] = timeline.appearance.pixel_aspect.map(f64::from);
    (f64::from(timeline.width) * across / down).round() as u32
}

/// Returns a view that reads the fonts when it is opened, since they are most of its size.
fn with_fonts(script: Script, fonts: Vec<SubtitleFile>, fetcher: Arc<Fetcher>) -> View {
    let fonts_size: u64 =
        fonts.iter().enumerate().map(|(number, font)| ass::embedded_size(number, font.size())).sum();
    let size = (script.before_fonts.len() + script.after_fonts.len()) as u64 + fonts_size;
    let open = move || {
        let mut text = script.before_fonts.clone();
        for (number, font) in fonts.iter().enumerate() {
            ass::embed_font(&mut text, number, &font.bytes(&fetcher).read(0, font.size())?);
        }
        Ok(Arc::new(Assembled(text + &script.after_fonts)) as Arc<dyn GeneratedFile>)
    };
    View::OnDemand { size, open: Arc::new(open) }
}

impl GeneratedFile for Assembled {
    fn size(&self) -> u64 {
        self.0.len() as u64
    }

    fn wants_order(&self) -> bool {
        false
    }

    fn fill(&self, buffer: &mut [u8], offset: u64, _: Priority) -> io::Result<()> {
        buffer.copy_from_slice(&self.0.as_bytes()[offset as usize..][..buffer.len()]);
        Ok(())
    }
}
