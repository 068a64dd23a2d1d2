//! The overview on a terminal.

use super::row::{HEADINGS, Row};
use super::rows::Overview;
use crate::cli::output::{self, Lines};
use crate::cli::times;

/// No column is padded to more than this. A wider cell shifts only the rest of its own row.
const MAX_WIDTH: usize = 80;

pub fn write(lines: &mut Lines, overview: &Overview) {
    let counts = overview.counts().into_iter().map(|(class, count)| class.counted(count));
    lines.line(format!("{}: {}", overview.total(), dcp::internals::text::list(counts)));

    let headings = HEADINGS.map(String::from);
    let mut widths = [0; HEADINGS.len()];
    for cells in overview.rows.iter().map(cells).chain([headings.clone()]) {
        for (width, cell) in widths.iter_mut().zip(cells) {
            *width = output::width_of(&cell).clamp(*width, MAX_WIDTH);
        }
    }
    // A name is not cut, since its end tells versions apart. The facts move to a line of their own instead.
    let is_narrow =
        output::terminal_width().is_some_and(|room| room < widths.iter().map(|width| width + 2).sum());
    for (heading, rows) in overview.sections() {
        lines.line("");
        lines.line(heading);
        if !is_narrow {
            lines.line(format!("  {}", padded(&headings, &widths)));
        }
        rows.iter().for_each(|row| write_row(lines, row, &widths, is_narrow));
    }
    lines.line("");
}

fn cells(row: &Row) -> [String; HEADINGS.len()] {
    [
        row.class.words().into(),
        row.name.clone(),
        row.length(),
        row.picture.clone(),
        row.sound.clone(),
        row.subtitles.clone(),
        row.keys.clone(),
        row.checked_at.map(times::day).unwrap_or_default(),
    ]
}

fn padded(cells: &[String], widths: &[usize]) -> String {
    let pad = |(cell, width): (&String, &usize)| {
        cell.clone() + &" ".repeat(width.saturating_sub(output::width_of(cell)) + 2)
    };
    cells.iter().zip(widths).map(pad).collect()
}

fn write_row(lines: &mut Lines, row: &Row, widths: &[usize], is_narrow: bool) {
    let cells = cells(row);
    let end = if is_narrow { 2 } else { cells.len() };
    let line = padded(&cells[..end], widths);
    lines.verdict("  ", row.class.tone(), &cells[0], &line[cells[0].len()..]);
    let indent = if is_narrow { "      ".into() } else { " ".repeat(widths[0] + 4) };
    let labels = ["", "", "", "subtitles: ", "", "checked "];
    let facts = labels.iter().zip(&cells[end..]).filter(|(_, cell)| !cell.is_empty() && *cell != "none");
    let facts: Vec<String> = facts.map(|(label, cell)| format!("{label}{cell}")).collect();
    if !facts.is_empty() {
        lines.line(format!("{indent}{}", facts.join(", ")));
    }
    if let Some(edition) = row.describe_edition() {
        lines.line(format!("{indent}{edition}, in {}", row.delivery));
    } else if row.needs_action && !row.name.ends_with(&row.delivery) {
        lines.line(format!("{indent}In {}", row.delivery));
    }
    if row.needs_action {
        row.remarks.iter().for_each(|remark| lines.line(format!("{indent}{remark}")));
    }
}
