//! The man pages and shell completions, made from the command line's definition.

use std::path::Path;

use clap::CommandFactory;
use dcp::internals::error::{Error, OrMachine};

use super::arguments::Arguments;
use super::output;

pub fn print_completions(shell: clap_complete::Shell) -> Result<(), Error> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "dcpfs", &mut script);
    output::print(&script)
}

pub fn write_man_pages(folder: &Path) -> Result<(), Error> {
    std::fs::create_dir_all(folder)
        .and_then(|()| clap_mangen::generate_to(Arguments::command(), folder))
        .or_cannot("write to", folder)?;
    for command in Arguments::command().get_subcommands() {
        for alias in command.get_visible_aliases() {
            let [page, twin] = [command.get_name(), alias].map(|name| folder.join(format!("dcpfs-{name}.1")));
            std::fs::copy(page, &twin).or_cannot("write", &twin)?;
        }
    }
    Ok(())
}
