//! dcpfs shows cinema packages (DCP and IMF) as ordinary read-only folders, however they are spread over drives.
//!
//! The library's one function is the program. Its commands, exit codes, JSON and mounted paths are the
//! stable interface; `docs/architecture.md` explains the modules behind it.

#![deny(missing_docs)]

mod cli;

/// Runs a `dcpfs` command line, whose first item is the program's name, and returns its exit code.
///
/// `mount` without `-f` forks, so it fails in a process that has started threads, and this function
/// returns in both processes. The caller should exit with the code at once. A shortage of
/// descriptors or threads ends the process with code 3.
///
/// ```
/// assert_eq!(dcpfs::run(["dcpfs", "--no-such-flag"]), std::process::ExitCode::from(2));
/// ```
pub fn run(arguments: impl IntoIterator<Item = impl Into<std::ffi::OsString>>) -> std::process::ExitCode {
    cli::run(arguments.into_iter().map(Into::into).collect()).into()
}
