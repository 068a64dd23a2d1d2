//! Parses the command line, calls the library, and renders what that returns. Each command has a file.
//!
//! `options` and `typos` prepare the words for the parser in `arguments`. A report becomes text through `verdicts`,
//! `film`, `findings` and `summary`, and also `json`, `html` or an `overview`. All that is printed goes through `output`, and `failure`
//! turns an error into a message and an exit code.

mod arguments;
mod check;
mod colour_filter;
mod copy;
mod demo;
mod destinations;
mod drive;
mod dry_run;
mod failure;
mod film;
mod find;
mod findings;
mod html;
mod html_measures;
mod join;
mod json;
mod kdms;
mod kdms_json;
mod ls;
mod manual;
mod mount;
mod mount_check;
mod options;
mod output;
mod overview;
mod page;
mod play;
mod players;
mod preview;
mod private_key;
mod progress;
mod record;
mod report_file;
mod sandbox;
mod screens;
mod snapshots;
mod sources;
mod split;
mod status;
mod summary;
mod times;
mod titles;
mod typos;
mod units;
mod verdicts;
mod waiting;
mod watch;

use std::ffi::OsString;
use std::slice::from_ref;

use arguments::{Arguments, Command};
use clap::Parser;
use dcp::internals::error::Error;
use dcp::internals::{shortage, threads};
use dcpfs_mount::fuse::logging;
use summary::Question;

pub fn run(arguments: Vec<OsString>) -> u8 {
    shortage::end_process_when_met();
    let result = parse_and_dispatch(arguments);
    shortage::wait_if_ending();
    result.unwrap_or_else(|error| {
        if logging::is_detached() {
            log::error!("{}", failure::message(&error));
        }
        failure::say(&error);
        failure::exit_code(&error)
    })
}

fn parse_and_dispatch(arguments: Vec<OsString>) -> Result<u8, Error> {
    let expanded = options::expand(arguments)?;
    let command = match Arguments::try_parse_from(typos::correct(expanded.arguments)?) {
        Ok(_) if expanded.is_fake => return Ok(0),
        Ok(arguments) => arguments.command,
        Err(error) => {
            let _ = error.print();
            return Ok(if error.use_stderr() { 2 } else { 0 });
        }
    };
    if let Some(namespace) = &expanded.namespace {
        options::enter_namespace(namespace)?;
    }
    logging::start();
    prepare(&command)?;
    match command {
        Command::Mount(arguments) if expanded.is_remount => {
            mount::remount(&arguments.mount_point).map(|()| 0)
        }
        Command::Play(arguments) => play::run(&arguments),
        Command::Copy(arguments) => copy::run(&arguments),
        Command::Mount(arguments) => mount::mount(&arguments),
        Command::Unmount { mount_point } => mount::unmount(&mount_point).map(|()| 0),
        Command::Status { mount_point, json } => status::run(&mount_point, json).map(|()| 0),
        Command::Completions { shell } => manual::print_completions(shell).map(|()| 0),
        Command::Man { folder } => manual::write_man_pages(&folder).map(|()| 0),
        Command::Ls(arguments) => ls::run(&arguments),
        Command::Find(arguments) => find::run(&arguments),
        Command::Check(arguments) => check::run(&arguments, Question::WillItPlay),
        Command::Verify(arguments) => check::run(&arguments, Question::IsItIntact),
        Command::Split(arguments) => split::run(&arguments).map(|()| 0),
        Command::Join(arguments) => join::run(&arguments).map(|()| 0),
        Command::Demo { mount_point } => demo::run(mount_point).map(|()| 0),
    }
}

/// Starts the threads and makes sure that the drives answer. `mount` does that itself, since it must fork first.
fn prepare(command: &Command) -> Result<(), Error> {
    let (sources, destinations, reading) = match command {
        Command::Check(check) | Command::Verify(check) => {
            (&check.sources[..], &check.reports[..], &check.reading)
        }
        Command::Play(play) => (&play.sources[..], &[][..], &play.reading),
        Command::Ls(ls) => (&ls.sources[..], &[][..], &ls.reading),
        Command::Find(find) => (&find.sources[..], &[][..], &find.reading),
        Command::Copy(copy) => (&copy.sources[..], from_ref(&copy.drive), &copy.reading),
        Command::Join(join) => (&join.sources[..], from_ref(&join.destination), &join.reading),
        Command::Split(split) => (from_ref(&split.source), &split.destinations[..], &split.reading),
        _ => return Ok(()),
    };
    threads::start_pool();
    waiting::check_drives(sources, destinations, reading.options().timeout)
}
