//! What happens when the machine has no more memory, descriptors or threads to give.
//!
//! Much code takes a read that fails for a fact about the package, so a shortage must not pass for an ordinary error.
//! The few calls that ask for these things give their result to `check`, which counts a shortage. Whoever would keep a
//! result then throws it away: see `fail_if_met` and `outlast`.
//!
//! The `dcpfs` program calls `end_process_when_met`, and a shortage then ends it at once with exit code 3. That loses
//! nothing, since every command may be stopped at any point. A running mount goes back to counting.

use std::cell::Cell;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use memmap2::MmapMut;
use parking_lot::{Mutex, RwLock};
pub use system::Allocator;

use crate::error::Error;
use crate::platform::system;

/// The program's global allocator. It ends the process with exit code 3 where Rust's own would abort.
pub const ALLOCATOR: Allocator = Allocator { on_failure: || end(Resource::Memory) };

static ENDS_PROCESS: AtomicBool = AtomicBool::new(false);
static IS_MOUNTED: AtomicBool = AtomicBool::new(false);
static IS_ENDING: AtomicBool = AtomicBool::new(false);
/// How many shortages have been met that did not end the process.
static COUNT: AtomicU64 = AtomicU64::new(0);
static CLEANUPS: Mutex<Vec<Box<dyn FnOnce() + Send>>> = Mutex::new(Vec::new());
/// Memory that is freed when a shortage ends the process, so that the cleanups can allocate.
static RESERVE: Mutex<Option<MmapMut>> = Mutex::new(None);
const RESERVE_SIZE: usize = 4 << 20;

thread_local! {
    static MAY_FAIL: Cell<bool> = const { Cell::new(false) };
    static IS_CLEANING_UP: Cell<bool> = const { Cell::new(false) };
}

#[derive(Clone, Copy)]
enum Resource {
    Memory,
    Descriptors,
    Threads,
}

impl Resource {
    fn lacking_in(error: &io::Error) -> Option<Self> {
        match error.raw_os_error()? {
            libc::ENOMEM => Some(Self::Memory),
            libc::EMFILE | libc::ENFILE => Some(Self::Descriptors),
            _ => None,
        }
    }

    fn message(self) -> &'static str {
        match self {
            Self::Memory => "the machine is out of memory. Close other programs, or raise ulimit -v",
            Self::Descriptors => "the machine allows no more open files. Raise ulimit -n",
            Self::Threads => {
                "the machine has no thread to give, or no memory for one. Close other programs, or raise ulimit -u or -v"
            }
        }
    }
}

pub fn is_cause_of(error: &io::Error) -> bool {
    Resource::lacking_in(error).is_some()
}

/// Notes a shortage in the result of a call that takes memory or a descriptor, and returns that result.
pub fn check<T>(result: io::Result<T>) -> io::Result<T> {
    if let Some(resource) = result.as_ref().err().and_then(Resource::lacking_in) {
        meet(resource);
    }
    result
}

/// Notes a shortage if a thread that the work can't do without has failed to start.
pub fn check_thread<T, E>(result: Result<T, E>) -> io::Result<T> {
    result.map_err(|_| {
        meet(Resource::Threads);
        io::Error::other(Resource::Threads.message())
    })
}

fn meet(resource: Resource) {
    if MAY_FAIL.get() {
        return;
    }
    if ENDS_PROCESS.load(Ordering::Relaxed) && !IS_MOUNTED.load(Ordering::Relaxed) {
        end(resource);
    }
    COUNT.fetch_add(1, Ordering::Relaxed);
}

/// Lets `attempt` fail with a shortage, for a caller that can do without it, or can free something and try again.
pub fn may_fail<T>(attempt: impl FnOnce() -> T) -> T {
    let outer = MAY_FAIL.replace(true);
    let result = attempt();
    MAY_FAIL.set(outer);
    result
}

/// Call just before mounting. It ends the process unless there is room to serve a read and to unmount. From then on
/// only a failed allocation ends it.
pub fn prepare_for_mount() {
    const THREADS: usize = 6;
    const DESCRIPTORS: usize = 8;
    /// fuser takes 16 MiB for each of its two threads.
    const MEMORY: usize = 48 << 20;
    let gate = RwLock::new(());
    std::thread::scope(|scope| {
        let _closed = gate.write();
        for _ in 0..THREADS {
            let _ = check_thread(std::thread::Builder::new().spawn_scoped(scope, || drop(gate.read())));
        }
    });
    let _files: Vec<_> = (0..DESCRIPTORS).map(|_| check(std::fs::File::open("/dev/null"))).collect();
    let _memory = check(MmapMut::map_anon(MEMORY));
    IS_MOUNTED.store(true, Ordering::Relaxed);
}

/// Returns whether any shortage has been counted.
pub fn has_occurred() -> bool {
    COUNT.load(Ordering::Relaxed) > 0
}

/// Tells whether a shortage has been met, on any thread, since it was started.
#[derive(Clone, Copy)]
pub struct Monitor(u64);

impl Monitor {
    pub fn start() -> Self {
        Self(COUNT.load(Ordering::Relaxed))
    }

    pub fn fail_if_met(self) -> Result<(), Error> {
        if COUNT.load(Ordering::Relaxed) == self.0 {
            return Ok(());
        }
        let message =
            "the machine ran short of memory, open files or threads. This says nothing about the packages.";
        Err(Error::Machine(message.into()))
    }
}

/// Returns the result of `work`, or an error if a shortage has fallen within it.
pub fn fail_if_met<T>(work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    let monitor = Monitor::start();
    let result = work();
    monitor.fail_if_met().and(result)
}

/// Repeats `work` until no shortage has fallen within it, for a running mount that would keep its result.
pub fn outlast<T>(mut work: impl FnMut() -> T) -> T {
    const PAUSE: Duration = Duration::from_millis(500);
    loop {
        if let Ok(result) = fail_if_met(|| Ok(work())) {
            return result;
        }
        std::thread::sleep(PAUSE);
    }
}

/// Has `cleanup` run if a shortage ends the process, which drops nothing. The latest runs first.
pub fn on_end(cleanup: impl FnOnce() + Send + 'static) {
    let cleanup = Box::new(cleanup);
    CLEANUPS.lock().push(cleanup);
    if RESERVE.lock().is_none() {
        *RESERVE.lock() = check(MmapMut::map_anon(RESERVE_SIZE)).ok();
    }
}

/// Makes every later shortage end the process. Only a program may call it, and before it starts any thread.
pub fn end_process_when_met() {
    ENDS_PROCESS.store(true, Ordering::Relaxed);
    save_address_space();
    catch_failures_of_libraries();
}

/// Gives all threads one heap under `ulimit -v`, where their own heaps would take the room that a mount needs.
fn save_address_space() {
    if rustix::process::getrlimit(rustix::process::Resource::As).current.is_some() {
        system::share_one_heap();
    }
}

/// The standard library and C libraries allocate past our allocator, as when a thread starts, and panic or abort if
/// that fails. This makes those end as any other shortage does.
pub fn catch_failures_of_libraries() {
    fn end_if_out_of_memory() {
        if io::Error::last_os_error().raw_os_error() == Some(libc::ENOMEM) {
            end(Resource::Memory);
        }
    }
    extern "C" fn on_abort(signal: libc::c_int) {
        end_if_out_of_memory();
        let _ = signal_hook::low_level::raise(signal);
    }
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        end_if_out_of_memory();
        report(panic);
    }));
    system::call_on_abort(on_abort);
}

/// Call before exiting, so that a thread that is ending the process finishes, and gives its exit code.
pub fn wait_if_ending() {
    while IS_ENDING.load(Ordering::Relaxed) {
        std::thread::sleep(Duration::from_secs(1));
    }
}

/// Ends the process. Only the cleanups allocate here, and nothing waits for a lock that a stopped thread may hold.
fn end(resource: Resource) -> ! {
    const MACHINE_AT_FAULT: i32 = 3;
    if !IS_CLEANING_UP.replace(true) {
        if IS_ENDING.swap(true, Ordering::Relaxed) {
            wait_if_ending();
        }
        let mut line = io::Cursor::new([0; 256]);
        let _ = writeln!(line, "dcpfs: {}. This says nothing about the packages.", resource.message());
        let _ = rustix::io::write(io::stderr(), &line.get_ref()[..line.position() as usize]);
        drop(RESERVE.try_lock().and_then(|mut reserve| reserve.take()));
        let cleanups = CLEANUPS.try_lock().map(|mut cleanups| std::mem::take(&mut *cleanups));
        cleanups.into_iter().flatten().rev().for_each(|cleanup| cleanup());
        if IS_MOUNTED.load(Ordering::Relaxed) {
            system::syslog(log::Level::Error, resource.message());
        }
    }
    signal_hook::low_level::exit(MACHINE_AT_FAULT)
}
