//! The calls that have no safe wrapper. All unsafe code is here.
#![allow(unsafe_code)]

use std::ffi::CString;
use std::io;

use nix::unistd::ForkResult;

/// Refuses unless the process has exactly one thread.
pub fn fork() -> io::Result<ForkResult> {
    if std::fs::read_dir("/proc/self/task")?.count() != 1 {
        return Err(io::Error::other("the process has several threads"));
    }
    // SAFETY: with one thread, no lock can be held by a thread that the child lacks.
    Ok(unsafe { nix::unistd::fork() }?)
}

/// Writes one line to the system log. The C library reconnects when the log daemon restarts.
pub fn syslog(level: log::Level, line: &str) {
    static OPENED: std::sync::Once = std::sync::Once::new();
    // SAFETY: the name is a static C string, as it must be, since `openlog` keeps the pointer.
    OPENED.call_once(|| unsafe { libc::openlog(c"dcpfs".as_ptr(), libc::LOG_PID, libc::LOG_DAEMON) });
    let priority = match level {
        log::Level::Error => libc::LOG_ERR,
        log::Level::Warn => libc::LOG_WARNING,
        log::Level::Info => libc::LOG_INFO,
        log::Level::Debug | log::Level::Trace => libc::LOG_DEBUG,
    };
    if let Ok(line) = CString::new(line) {
        // SAFETY: the format takes exactly one C string, and gets one that outlives the call.
        unsafe { libc::syslog(priority, c"%s".as_ptr(), line.as_ptr()) };
    }
}
