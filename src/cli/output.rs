//! Everything that is printed goes through here, so that no text from a package can act on the terminal.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use dcp::internals::error::Error;
use dcp::internals::text;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// No column is padded to more than this. A wider cell shifts only the rest of its own row.
const MAX_CELL_WIDTH: usize = 120;
/// No column is cut to less than this.
const MIN_CELL_WIDTH: usize = 12;

/// Text that is gathered line by line, with its control characters made harmless, and printed at once.
#[derive(Default)]
pub struct Lines(String);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tone {
    Good,
    Doubtful,
    Bad,
}

/// Returns the width of standard output, if that is a terminal.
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

/// Shortens a cell by leaving out its middle, since the names of a package differ at both ends.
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
    let start = fitting(&mut cell.chars(), width / 2);
    let end = fitting(&mut cell.chars().rev(), (width - 1) / 2);
    start.into_iter().chain(['…']).chain(end.into_iter().rev()).collect()
}

impl Lines {
    pub fn line(&mut self, line: impl Display) {
        self.0 += text::printable(&line.to_string()).trim_end();
        self.0.push('\n');
    }

    /// Adds a line with a verdict between two texts. The verdict is in colour if standard output shows colours.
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

    /// Adds a table whose columns are as wide as their cells. The columns in `right` are aligned to the right. The
    /// `elastic` column is cut if the terminal is too narrow.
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

    /// Writes the lines to standard output, as the command's result.
    pub fn print(self) -> Result<(), Error> {
        print(self.0.as_bytes())
    }

    /// Writes the lines to standard error, as a remark.
    pub fn say(self) {
        let _ = io::stderr().write_all(self.0.as_bytes());
    }
}

pub fn say(line: impl Display) {
    let mut lines = Lines::default();
    lines.line(line);
    lines.say();
}

pub fn print_json(value: &impl serde::Serialize) -> Result<(), Error> {
    print(text::json(value).as_bytes())
}

/// Writes to standard output. A reader that closes the pipe early, as `head` does, is no failure.
pub fn print(bytes: &[u8]) -> Result<(), Error> {
    match io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::Machine(format!("cannot write to standard output: {}", text::cause(&error))))
        }
        _ => Ok(()),
    }
}
