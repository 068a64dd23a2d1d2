//! Takes a mount into the background. The child does all the work, and the parent waits to hand its result to the
//! caller.

use std::io::{self, PipeWriter, Read, Write};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};

use dcp::internals::error::Error;
use dcp::internals::platform::system;
use dcp::internals::text;
use nix::sys::wait::{WaitStatus, waitpid};
use nix::unistd::ForkResult;

use super::logging;

/// Which side of the fork a process is on.
pub enum Role {
    /// The caller's process, which is to exit with this code.
    Parent(u8),
    Daemon(Daemon),
}

/// The child process. Until it detaches it shares the caller's terminal, so it prints its own findings and errors, and
/// Ctrl-C reaches it.
pub struct Daemon {
    /// The pipe that takes the parent's exit code.
    ready: PipeWriter,
}

fn failure(error: impl Into<io::Error>) -> Error {
    Error::Machine(format!("cannot go into the background: {}. Try -f.", text::cause(&error.into())))
}

/// Forks, and returns in the parent once the child has detached or failed. Call it before any thread is started, since
/// threads don't survive a fork.
pub fn fork() -> Result<Role, Error> {
    let (mut waiting, ready) = io::pipe().map_err(failure)?;
    let ForkResult::Parent { child } = system::fork().map_err(failure)? else {
        return Ok(Role::Daemon(Daemon { ready }));
    };
    drop(ready);
    let mut code = [0];
    if waiting.read_exact(&mut code).is_ok() {
        return Ok(Role::Parent(code[0]));
    }
    match waitpid(child, None).map_err(failure)? {
        WaitStatus::Exited(_, code @ 1..=3) => Ok(Role::Parent(code as u8)),
        status => Err(Error::Machine(format!("the daemon ended before the mount was ready: {status:?}"))),
    }
}

impl Daemon {
    /// Lets go of the terminal, the standard streams and the working folder, then lets the parent exit.
    pub fn detach(mut self) -> Result<(), Error> {
        rustix::process::setsid().map_err(failure)?;
        std::env::set_current_dir("/").map_err(failure)?;
        redirect_streams().map_err(failure)?;
        // If the parent was killed, nobody learns of the mount, so it is undone.
        self.ready.write_all(&[0]).map_err(failure)
    }

    /// Lets the parent exit with this code now, since a thread that is stuck on a drive may keep this process from
    /// ending.
    pub fn give_up(&mut self, code: u8) {
        let _ = redirect_streams();
        let _ = self.ready.write_all(&[code]);
    }
}

/// Points the standard streams at `/dev/null`, and the log at the system log.
fn redirect_streams() -> io::Result<()> {
    let null = std::fs::OpenOptions::new().read(true).write(true).open("/dev/null")?;
    logging::switch_to_system_log();
    rustix::stdio::dup2_stdin(&null)?;
    rustix::stdio::dup2_stdout(&null)?;
    Ok(rustix::stdio::dup2_stderr(&null)?)
}

/// Tells a service manager that started us, if there is one, that the mount answers.
pub fn notify_ready() -> io::Result<()> {
    let Some(name) = std::env::var_os("NOTIFY_SOCKET") else { return Ok(()) };
    // The sd-notify crate takes every name for a path.
    let address = match name.as_encoded_bytes() {
        [b'@', name @ ..] => SocketAddr::from_abstract_name(name)?,
        _ => SocketAddr::from_pathname(name)?,
    };
    UnixDatagram::unbound()?.send_to_addr(b"READY=1\n", &address).map(|_| ())
}
