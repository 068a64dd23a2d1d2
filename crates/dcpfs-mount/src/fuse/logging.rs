//! Writes the log to standard error, and to the system log once the daemon has detached. `RUST_LOG` filters both.

use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

use dcp::internals::platform::system;
use dcp::internals::text;
use log::{Log, Metadata, Record};

/// The filter without `RUST_LOG`. It quietens fuser, which warns of every optional call that a file system lacks.
const DEFAULT_FILTER: &str = "info,fuser=error";

static IS_DETACHED: AtomicBool = AtomicBool::new(false);

struct Logger(env_logger::Logger);

/// Installs the logger, unless the process has one already.
pub fn start() {
    let terminal =
        env_logger::Builder::from_env(env_logger::Env::default().default_filter_or(DEFAULT_FILTER))
            .format(|out, record| {
                let time = humantime::format_rfc3339_seconds(std::time::SystemTime::now());
                writeln!(out, "{time} {:5} {}", record.level(), line(record))
            })
            .build();
    let level = terminal.filter();
    if log::set_boxed_logger(Box::new(Logger(terminal))).is_ok() {
        log::set_max_level(level);
    }
}

/// Makes a panic end the process. A mount that has lost a thread would leave readers waiting, and a dead one gives them
/// errors.
pub fn abort_on_panic() {
    std::panic::set_hook(Box::new(|panic| {
        log::error!("{panic}");
        std::process::abort();
    }));
}

pub(super) fn switch_to_system_log() {
    IS_DETACHED.store(true, Ordering::Relaxed);
}

/// Returns whether the log goes to the system log.
pub fn is_detached() -> bool {
    IS_DETACHED.load(Ordering::Relaxed)
}

fn line(record: &Record<'_>) -> String {
    text::printable(&record.args().to_string()).into_owned()
}

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        self.0.enabled(metadata)
    }

    fn log(&self, record: &Record<'_>) {
        if !is_detached() {
            self.0.log(record);
        } else if self.0.matches(record) {
            system::syslog(record.level(), &line(record));
        }
    }

    fn flush(&self) {}
}
