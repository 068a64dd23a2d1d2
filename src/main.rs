//! The `dcpfs` program.

fn main() -> std::process::ExitCode {
    dcpfs::run(std::env::args_os())
}
