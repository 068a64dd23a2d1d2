//! The system calls that have no safe wrapper. All of the project's unsafe code is in this file.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::CString;
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant};

use nix::unistd::ForkResult;

/// The system's allocator, which calls `on_failure` where Rust would abort.
pub struct Allocator {
    /// Called when an allocation fails. This function must not unwind.
    pub on_failure: fn() -> !,
}

impl Allocator {
    fn checked(&self, memory: *mut u8) -> *mut u8 {
        if memory.is_null() { (self.on_failure)() } else { memory }
    }
}

// SAFETY: each call goes to the system's allocator unchanged, and so does its result.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        self.checked(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        self.checked(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        self.checked(unsafe { System.realloc(memory, layout, size) })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(memory, layout) }
    }
}

/// Makes all threads allocate from one heap. Otherwise glibc reserves 64 MiB of addresses for each thread.
pub fn share_one_heap() {
    #[cfg(target_env = "gnu")]
    // SAFETY: the call takes plain numbers.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
}

/// Installs `handler` for the first SIGABRT only.
pub fn call_on_abort(handler: extern "C" fn(libc::c_int)) {
    // SAFETY: all zeros are a valid action, and the handler has the type that one without SA_SIGINFO needs.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handler as libc::sighandler_t;
        action.sa_flags = libc::SA_RESETHAND;
        libc::sigaction(libc::SIGABRT, &action, std::ptr::null_mut());
    }
}

/// Forks the process. Fails unless the process has exactly one thread.
pub fn fork() -> io::Result<ForkResult> {
    // A thread that was just joined is listed for a moment longer.
    let deadline = Instant::now() + Duration::from_secs(1);
    while std::fs::read_dir("/proc/self/task")?.count() != 1 {
        if Instant::now() > deadline {
            return Err(io::Error::other("the process has several threads"));
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    // SAFETY: with one thread, no lock can be held by a thread that the child lacks.
    Ok(unsafe { nix::unistd::fork() }?)
}

/// Returns whether the process is set to ignore the signal, as it is for SIGHUP under `nohup`.
pub fn is_ignored(signal: libc::c_int) -> bool {
    let mut action = std::mem::MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: with no new action the call only fills in the old one, and all zeros are a valid one too.
    unsafe {
        libc::sigaction(signal, std::ptr::null(), action.as_mut_ptr());
        action.assume_init().sa_sigaction == libc::SIG_IGN
    }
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

/// Returns whether any process has the file open for writing, by trying for a read lease. Returns `None` if
/// the kernel won't say: only the file's owner and root may ask, and not on every file system.
pub fn is_open_for_writing(file: &File) -> Option<bool> {
    /// The libc crate lacks this command, whose number is the same on every architecture that Rust supports.
    const F_SETSIG: libc::c_int = 10;
    // SAFETY: these commands take a plain number, and `file` keeps the descriptor open.
    let set = |command, value: libc::c_int| unsafe { libc::fcntl(file.as_raw_fd(), command, value) } == 0;
    // A writer that arrives during our lease sends a signal. SIGIO would end us, and SIGURG does nothing.
    if set(F_SETSIG, libc::SIGURG) && set(libc::F_SETLEASE, libc::F_RDLCK) {
        set(libc::F_SETLEASE, libc::F_UNLCK);
        return Some(false);
    }
    (io::Error::last_os_error().kind() == io::ErrorKind::WouldBlock).then_some(true)
}

/// Waits until what was written to this range of the file has left the page cache for the drive.
pub fn write_back(file: &File, offset: u64, length: u64) -> io::Result<()> {
    let flags =
        libc::SYNC_FILE_RANGE_WAIT_BEFORE | libc::SYNC_FILE_RANGE_WRITE | libc::SYNC_FILE_RANGE_WAIT_AFTER;
    // SAFETY: the call takes plain numbers, and `file` keeps the descriptor open.
    if unsafe { libc::sync_file_range(file.as_raw_fd(), offset as _, length as _, flags) } == 0 {
        return Ok(());
    }
    let error = io::Error::last_os_error();
    // Any other error means that the kernel or the file system does not support the call.
    if matches!(error.raw_os_error(), Some(libc::EIO | libc::ENOSPC)) { Err(error) } else { Ok(()) }
}

/// Turns every descriptor of `/dev/fuse` into one of `/dev/null`, which ends the FUSE connection. Call it
/// only just before the process exits.
pub fn close_fuse_connection() -> io::Result<()> {
    let null = File::open("/dev/null")?;
    for entry in std::fs::read_dir("/proc/self/fd")?.flatten() {
        let is_fuse = std::fs::read_link(entry.path()).is_ok_and(|target| target.as_os_str() == "/dev/fuse");
        if is_fuse && let Some(number) = entry.file_name().to_str().and_then(|name| name.parse().ok()) {
            // SAFETY: the number stays open, so its owner can still use and close it.
            unsafe { libc::dup2(null.as_raw_fd(), number) };
        }
    }
    Ok(())
}
