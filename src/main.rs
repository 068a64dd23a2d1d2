//! The `dcpfs` program.

use dcp::internals::shortage;

#[global_allocator]
static ALLOCATOR: shortage::Allocator = shortage::ALLOCATOR;

fn main() -> std::process::ExitCode {
    dcpfs::run(std::env::args_os())
}
