//! The overview as CSV (RFC 4180), for a spreadsheet.

use dcp::internals::check::Report;
use dcp::internals::text;

use super::row::{Row, Subject};
use super::rows::Overview;
use crate::cli::times;

/// How every such file starts. The byte order mark tells Excel that it is UTF-8.
pub const START: &str = "\u{feff}Title,Verdict,Needs action,Length,Picture,Sound,Subtitles,Keys,Checked,Issued,Edition,Delivery,UUID,Remarks\r\n";
/// The characters with which a spreadsheet takes a cell for a formula.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

pub fn render(overview: &Overview, report: &Report) -> String {
    let line = |row: &Row| {
        let id = if let Subject::Title(index) = row.subject {
            report.titles[index].id.to_string()
        } else {
            String::new()
        };
        let cells = [
            as_text(&row.name),
            row.class.words().into(),
            if row.needs_action { "yes" } else { "no" }.into(),
            row.length(),
            row.picture.clone(),
            row.sound.clone(),
            as_text(&row.subtitles),
            as_text(&row.keys),
            row.checked_at.map(times::short).unwrap_or_default(),
            row.issued_at.map(times::short).unwrap_or_default(),
            row.edition.map(|edition| edition.words().into()).unwrap_or_default(),
            as_text(&row.delivery),
            id,
            as_text(&row.remarks.join(" ")),
        ];
        cells.map(|cell| format!("\"{}\"", cell.replace('"', "\"\""))).join(",") + "\r\n"
    };
    std::iter::once(START.into()).chain(overview.rows.iter().map(line)).collect()
}

/// Puts an apostrophe before text that a spreadsheet would take for a formula, a number or a date.
fn as_text(cell: &str) -> String {
    let is_formula = |text: &str| text.trim_start_matches([' ', '"']).starts_with(FORMULA_STARTS);
    let cell = text::printable(cell);
    let is_number = cell.contains(|c: char| c.is_ascii_digit())
        && !cell.contains(|c: char| c.is_alphabetic() && !"eE".contains(c));
    // Where the decimal mark is a comma, a spreadsheet starts a new cell at each semicolon.
    let parts = cell.split(';').map(|part| if is_formula(part) { format!("'{part}") } else { part.into() });
    let safe = parts.collect::<Vec<String>>().join(";");
    if is_number && !safe.starts_with('\'') { format!("'{safe}") } else { safe }
}

#[cfg(test)]
mod tests {
    #[test]
    fn text_stays_text() {
        let cells =
            ["=1+1", " @SUM(A1)", "a;-2", "007", "9/11", "2001: A Film", "\t=1", ""].map(super::as_text);
        assert_eq!(cells, ["'=1+1", "' @SUM(A1)", "a;'-2", "'007", "'9/11", "2001: A Film", "\\t=1", ""]);
    }
}
