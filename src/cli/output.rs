//! Everything that is printed goes through here, so that no text from a package can act on the terminal.

use std::fmt::Display;
use std::io::{self, Write};

use crate::failure::Failure;
use crate::text;

#[derive(Default)]
pub struct Report(String);

impl Report {
    pub fn line(&mut self, line: impl Display) {
        self.0 += text::printable(&line.to_string()).trim_end();
        self.0.push('\n');
    }

    /// Columns that are as wide as their cells. Those in `right` are aligned to the right.
    pub fn table(&mut self, indent: &str, right: &[usize], rows: &[Vec<String>]) {
        /// A wider cell pushes on the rest of its own row only.
        const MAX_WIDTH: usize = 120;
        let width = |cell: &String| text::printable(cell).chars().count();
        let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
        let widths: Vec<usize> = (0..columns)
            .map(|column| {
                rows.iter()
                    .filter_map(|row| row.get(column))
                    .map(width)
                    .filter(|&width| width <= MAX_WIDTH)
                    .max()
                    .unwrap_or(0)
            })
            .collect();
        for row in rows {
            let pad = |(column, cell): (usize, &String)| {
                let padding = " ".repeat(widths[column].saturating_sub(width(cell)));
                if right.contains(&column) { format!("{padding}{cell}") } else { format!("{cell}{padding}") }
            };
            self.line(format!("{indent}{}", row.iter().enumerate().map(pad).collect::<Vec<_>>().join("  ")));
        }
    }

    /// As the command's result, to standard output.
    pub fn print(self) -> Result<(), Failure> {
        print(self.0.as_bytes())
    }

    /// As a remark, to standard error.
    pub fn say(self) {
        let _ = io::stderr().write_all(self.0.as_bytes());
    }
}

pub fn say(line: impl Display) {
    let mut report = Report::default();
    report.line(line);
    report.say();
}

pub fn print_json(value: &serde_json::Value) -> Result<(), Failure> {
    print(text::json(value).as_bytes())
}

/// A reader that has had enough, like `head`, is no failure.
pub fn print(bytes: &[u8]) -> Result<(), Failure> {
    match io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::Machine(format!("cannot write to standard output: {}", text::cause(&error))))
        }
        _ => Ok(()),
    }
}

/// A path as it must be typed in a shell.
pub fn quoted(path: &std::path::Path) -> String {
    let path = path.to_string_lossy();
    if crate::format::chunk_path::is_portable(&path) {
        path.into()
    } else {
        format!("'{}'", path.replace('\'', r"'\''"))
    }
}
