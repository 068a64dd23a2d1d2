//! Makes a cue of each stretch of time in which a region of TTML shows the same text.

use std::collections::{BTreeMap, BTreeSet};

use super::content::{Paragraph, Piece};
use crate::cues::model::{Block, Cue, LineBuilder};
use crate::error::Error;

/// About the most bytes that all cues may take. Each piece is in a cue for every change that it outlasts.
const MAX_BYTES: usize = 64 << 20;
/// About how many bytes a piece takes in a cue, besides its text.
const PIECE_BYTES: usize = 100;

/// Names a piece by the index of its paragraph, and its own in that.
type PieceIndex = (usize, usize);

/// A moment at which a piece appears or goes.
struct Change {
    time: f64,
    piece: PieceIndex,
    appears: bool,
}

pub(super) fn cues_of(paragraphs: &[Paragraph]) -> Result<Vec<Cue>, Error> {
    let mut cues = Vec::new();
    let mut bytes = 0;
    for mut changes in changes_by_region(paragraphs).into_values() {
        changes.sort_by(|a, b| a.time.total_cmp(&b.time));
        let mut shown = BTreeSet::new();
        for pair in changes.windows(2) {
            let Change { time: start, piece, appears } = pair[0];
            if appears {
                shown.insert(piece);
            } else {
                shown.remove(&piece);
            }
            if start == pair[1].time {
                continue;
            }
            for &(paragraph, piece) in &shown {
                bytes +=
                    PIECE_BYTES + paragraphs[paragraph].pieces[piece].text.as_ref().map_or(0, String::len);
            }
            if bytes > MAX_BYTES {
                return Err(Error::Limit("they show more text than the limit of 64 MiB".into()));
            }
            if let Some(block) = block_of(paragraphs, &shown) {
                cues.push(Cue { start, end: pair[1].time, blocks: [block].into(), ..Cue::default() });
            }
        }
    }
    Ok(cues)
}

fn changes_by_region(paragraphs: &[Paragraph]) -> BTreeMap<usize, Vec<Change>> {
    let mut changes: BTreeMap<usize, Vec<Change>> = BTreeMap::new();
    let has_words = |piece: &&Piece| piece.text.as_ref().is_some_and(|text| !text.trim().is_empty());
    for (paragraph_index, paragraph) in paragraphs.iter().enumerate() {
        // Where only spans have times, the spaces and breaks between them would otherwise show for ever.
        let words = || paragraph.pieces.iter().filter(has_words);
        let first = words().map(|piece| piece.time.start).fold(f64::INFINITY, f64::min);
        let last = words().map(|piece| piece.time.end).fold(0.0, f64::max);
        for (index, piece) in paragraph.pieces.iter().enumerate() {
            let start = piece.time.start.max(first);
            let end = piece.time.end.min(last);
            if start < end {
                let change = |time, appears| Change { time, piece: (paragraph_index, index), appears };
                changes
                    .entry(paragraph.region)
                    .or_default()
                    .extend([change(start, true), change(end, false)]);
            }
        }
    }
    changes
}

/// Returns the pieces as one block, aligned as the first of their paragraphs is, or `None` if they have no words.
fn block_of(paragraphs: &[Paragraph], shown: &BTreeSet<PieceIndex>) -> Option<Block> {
    let (mut current, _) = *shown.first()?;
    let Paragraph { place, direction, .. } = paragraphs[current];
    let mut lines = Vec::new();
    let mut line = LineBuilder::default();
    for &(paragraph, piece) in shown {
        if paragraph != current {
            lines.push(std::mem::take(&mut line).finish());
            current = paragraph;
        }
        let Piece { text, style, keeps_spaces, .. } = &paragraphs[paragraph].pieces[piece];
        match text {
            Some(text) => line.push(text, style, *keeps_spaces),
            None => lines.push(std::mem::take(&mut line).finish()),
        }
    }
    // A break at the end starts no further line.
    lines.extend(Some(line.finish()).filter(|line| !line.is_empty()));
    Some(Block { place, direction, lines }).filter(Block::has_text)
}
