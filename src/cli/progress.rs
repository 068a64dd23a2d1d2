//! A progress bar with speed and time left. It shows only if standard error is a terminal.

use dcp::internals::progress::{Progress, Stage};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

const TEMPLATE: &str =
    "{prefix} {wide_bar} {decimal_bytes} of {decimal_total_bytes}, {decimal_bytes_per_sec}, {eta} left";

/// A bar that appears when a stage begins, and is cleared when it is dropped.
pub struct Bar {
    bar: ProgressBar,
    /// The command's word for its main stage, such as "Copying".
    verb: &'static str,
}

impl Bar {
    pub fn new(verb: &'static str) -> Self {
        let style = ProgressStyle::with_template(TEMPLATE).unwrap_or_else(|_| ProgressStyle::default_bar());
        Self { bar: ProgressBar::hidden().with_style(style), verb }
    }

    /// Takes the bar off the terminal until the next stage begins, so that lines can be printed.
    pub fn clear(&self) {
        self.bar.finish_and_clear();
        self.bar.set_draw_target(ProgressDrawTarget::hidden());
    }
}

impl Progress for Bar {
    fn begin(&self, stage: Stage, total_bytes: u64) {
        self.bar.set_prefix(match stage {
            Stage::Hashing => "Hashing",
            Stage::ReadingBack => "Reading back",
            _ => self.verb,
        });
        self.bar.set_length(total_bytes);
        self.bar.reset();
        self.bar.set_draw_target(ProgressDrawTarget::stderr_with_hz(4));
    }

    fn extend(&self, bytes: u64) {
        self.bar.inc_length(bytes);
    }

    fn advance(&self, bytes: u64) {
        self.bar.inc(bytes);
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.clear();
    }
}
