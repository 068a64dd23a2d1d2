//! Reads the overview's table, as a spreadsheet would.

use std::collections::HashMap;
use std::path::Path;

/// One row's cells, by their headings.
pub type Cells = HashMap<String, String>;

pub fn read_csv(path: &Path) -> Vec<Cells> {
    let text = std::fs::read_to_string(path).unwrap();
    let mut lines = text.strip_prefix('\u{feff}').unwrap().split_terminator("\r\n");
    let headings: Vec<&str> = lines.next().unwrap().split(',').collect();
    let row = |line: &str| {
        let cells: Vec<&str> = line[1..line.len() - 1].split("\",\"").collect();
        assert_eq!(cells.len(), headings.len(), "{line}");
        headings
            .iter()
            .zip(cells)
            .map(|(name, cell)| (name.to_string(), cell.replace("\"\"", "\"")))
            .collect()
    };
    lines.map(row).collect()
}

/// Returns each row as "Title: Verdict".
pub fn verdicts_in(rows: &[Cells]) -> Vec<String> {
    rows.iter().map(|row| format!("{}: {}", row["Title"], row["Verdict"])).collect()
}
