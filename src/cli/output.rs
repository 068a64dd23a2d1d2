//! Everything that is printed goes through here, so that no text from a package can act on the terminal.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use dcp::internals::error::Error;
use dcp::internals::text;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// A wider cell pushes on the rest of its own row only.
const MAX_CELL_WIDTH: usize = 120;
/// No column is cut to less.
const MIN_CELL_WIDTH: usize = 12;

#[derive(Default)]
pub struct Report(String);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tone {
    Good,
    Doubtful,
    Bad,
}

/// That of standard output, if it is a terminal.
pub fn terminal_width() -> Option<usize> {
    terminal_size::terminal_size_of(io::stdout()).map(|(width, _)| width.0.into())
}

pub fn width_of(cell: &str) -> usize {
    text::printable(cell).width()
}

fn has_colour() -> bool {
    let is_set = |name| std::env::var_os(name).filter(|value| !value.is_empty());
    io::stdout().is_terminal()
        && is_set("NO_COLOR").is_none()
        && is_set("TERM").is_none_or(|term| term != "dumb")
}

/// Without its middle, since the names of a package differ at both ends.
fn shortened(cell: &str, width: usize) -> String {
    let cell = text::printable(cell);
    if cell.width() <= width {
        return cell.into();
    }
    let fitting = |chars: &mut dyn Iterator<Item = char>, mut room: usize| -> Vec<char> {
        chars
            .take_while(|c| room.checked_sub(c.width().unwrap_or(0)).map(|left| room = left).is_some())
            .collect()
    };
    let (start, end) =
        (fitting(&mut cell.chars(), width / 2), fitting(&mut cell.chars().rev(), (width - 1) / 2));
    start.into_iter().chain(['…']).chain(end.into_iter().rev()).collect()
}

impl Report {
    pub fn line(&mut self, line: impl Display) {
        self.0 += text::printable(&line.to_string()).trim_end();
        self.0.push('\n');
    }

    /// A line for standard output, with a verdict in colour between two texts.
    pub fn verdict(&mut self, before: &str, tone: Tone, verdict: &str, after: &str) {
        let colour = match tone {
            Tone::Good => "\x1b[1;32m",
            Tone::Doubtful => "\x1b[1;33m",
            Tone::Bad => "\x1b[1;31m",
        };
        let (on, off) = if has_colour() { (colour, "\x1b[0m") } else { ("", "") };
        self.0 += &[&text::printable(before), on, &text::printable(verdict), off].concat();
        self.line(after);
    }

    /// Columns that are as wide as their cells. Those in `right` are aligned to the right. The one that is `elastic`
    /// is cut, if the terminal is too narrow.
    pub fn table(&mut self, indent: &str, right: &[usize], elastic: Option<usize>, rows: &[Vec<String>]) {
        let widest = |column: usize| {
            let widths = rows.iter().filter_map(|row| row.get(column)).map(|cell| width_of(cell));
            widths.map(|width| width.min(MAX_CELL_WIDTH)).max().unwrap_or(0)
        };
        let mut widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(widest).collect();
        let total = indent.len() + widths.iter().map(|width| width + 2).sum::<usize>();
        let cut = elastic.filter(|&column| column < widths.len()).zip(terminal_width());
        if let Some((column, room)) = cut {
            let surplus = total.saturating_sub(room + 2);
            widths[column] = widths[column].saturating_sub(surplus).max(MIN_CELL_WIDTH.min(widths[column]));
        }
        for row in rows {
            let pad = |(column, cell): (usize, &String)| {
                let is_cut = cut.is_some_and(|(cut, _)| cut == column);
                let cell = if is_cut { shortened(cell, widths[column]) } else { cell.clone() };
                let padding = " ".repeat(widths[column].saturating_sub(width_of(&cell)));
                if right.contains(&column) { format!("{padding}{cell}") } else { format!("{cell}{padding}") }
            };
            self.line(format!("{indent}{}", row.iter().enumerate().map(pad).collect::<Vec<_>>().join("  ")));
        }
    }

    /// As the command's result, to standard output.
    pub fn print(self) -> Result<(), Error> {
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

pub fn print_json(value: &serde_json::Value) -> Result<(), Error> {
    print(text::json(value).as_bytes())
}

/// A reader that has had enough, like `head`, is no failure.
pub fn print(bytes: &[u8]) -> Result<(), Error> {
    match io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::Machine(format!("cannot write to standard output: {}", text::cause(&error))))
        }
        _ => Ok(()),
    }
}
