//! A progress bar with speed and time left. It shows only if standard error is a terminal.

use dcp::internals::transfer::Progress;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

const TEMPLATE: &str =
    "{prefix} {wide_bar} {decimal_bytes} of {decimal_total_bytes}, {decimal_bytes_per_sec}, {eta} left";

/// Cleared when dropped.
pub struct Bar(ProgressBar);

impl Bar {
    pub fn new(verb: &'static str) -> Self {
        let style = ProgressStyle::with_template(TEMPLATE).unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(ProgressBar::hidden().with_style(style).with_prefix(verb))
    }
}

impl Progress for Bar {
    fn begin(&self, total_bytes: u64) {
        self.0.set_length(total_bytes);
        self.0.reset();
        self.0.set_draw_target(ProgressDrawTarget::stderr_with_hz(4));
    }

    fn rename(&self, verb: &'static str) {
        self.0.set_prefix(verb);
    }

    fn extend(&self, bytes: u64) {
        self.0.inc_length(bytes);
    }

    fn advance(&self, bytes: u64) {
        self.0.inc(bytes);
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
