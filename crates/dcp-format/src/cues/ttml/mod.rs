//! Reads the cues of TTML, as far as IMF's profile of it (IMSC) uses it for subtitles.
//!
//! `time` parses time expressions, and `properties` finds what the styles say of an element. `layout` makes styles and
//! places of that. `content` cuts the body into timed pieces of text, and `intervals` makes a cue of each stretch of time
//! in which a region shows the same pieces.

mod content;
mod intervals;
mod layout;
mod properties;
#[cfg(test)]
mod tests;
mod time;

use super::model::Cues;
use crate::error::Error;
use crate::xml::Element;

pub(super) fn read(root: Element<'_>) -> Result<Cues, Error> {
    let content = content::read(root)?;
    let mut all = intervals::cues_of(&content.paragraphs)?;
    all.extend(content.images);
    Ok(Cues { all, ..Cues::default() })
}
