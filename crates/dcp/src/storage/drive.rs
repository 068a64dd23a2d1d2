//! Runs all I/O on one drive on that drive's own threads, so a drive that hangs holds up only its own files.
//!
//! A watchdog gives up on a task that has got no further for the timeout. Until that task comes back, new
//! tasks on its file fail at once, since the kernel asks again for each page of a failed read. The drive's
//! other files go on.

use std::collections::{HashMap, HashSet};
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::directory::{Directory, FileKey, StoredFile};
use super::heartbeat::Heartbeat;
use super::open_files::OpenFiles;
use super::schedule::{Priority, Schedule, TurnRules};
use super::speed::MIN_FAST_SPEED;
use crate::platform::file_system::FileSystemKind;
use crate::shortage;

/// The most tasks that run at once on a drive, not counting stalled ones. No file has more either, stalled or
/// not.
const MAX_TASKS: usize = 8;
/// A task that has run this long counts as stalled. It keeps its thread, and makes room for another task.
const STALLED_AFTER: Duration = Duration::from_secs(1);
/// The most threads that a drive has, counting those of stalled tasks.
const MAX_THREADS: usize = 32;
/// Once this many files have timed out and nothing else has answered, all of the drive's files fail at once.
const MAX_SILENT_FILES: usize = 3;
/// After this long without work a drive's threads end and its files close, so that it can be unmounted.
const IDLE_AFTER: Duration = Duration::from_secs(1);
/// How long a bulk stream has a slow drive to itself before another stream gets its turn.
const TURN_TIME: Duration = Duration::from_millis(500);
/// The usual size of a stream's read, by which a turn's bytes are converted to a number of tasks.
const TASK_SIZE: u64 = 2 << 20;
/// How long a slow drive waits for a reader's next task before it serves another reader. A seek takes longer.
const ANTICIPATION: Duration = Duration::from_millis(3);
const WATCHDOG_TICK: Duration = Duration::from_millis(50);

/// All drives that have been read from, each known by its device number.
pub struct Drives {
    timeout: Duration,
    by_device: Mutex<HashMap<u64, Arc<Drive>>>,
}

/// The threads, waiting tasks and open files of one device.
pub struct Drive {
    timeout: Duration,
    is_local: bool,
    files: OpenFiles,
    state: Mutex<DriveState>,
    has_work: Condvar,
}

/// A drive's measured speed, and how the drive is read as a result.
#[derive(Debug, Clone, Copy)]
pub struct DriveProfile {
    /// The drive's speed in bytes a second, or `None` if it has not been measured yet.
    pub speed: Option<u64>,
    pub is_slow: bool,
    /// How many reads the drive is given at once.
    pub readers: usize,
    /// How many bytes a bulk stream gets in a row, or `None` if streams don't take turns on this drive.
    pub turn: Option<u64>,
}

struct DriveState {
    waiting: Schedule<Task>,
    /// The tasks that have started, by their serial numbers.
    running: HashMap<u64, Running>,
    /// The serial number of the task that started last.
    serial: u64,
    workers: usize,
    idle_workers: usize,
    has_watchdog: bool,
    last_answer: Instant,
    /// The files with a running task that has got no further for the timeout.
    timed_out_files: HashSet<FileKey>,
    /// How many files have had no answer for a whole timeout, in which nothing else has had one either.
    silent_files: usize,
}

struct Task {
    /// Does the task's I/O, and returns the step that hands its result over.
    work: Box<dyn FnOnce(&OpenFiles) -> Completion + Send>,
    info: TaskInfo,
}

/// What the watchdog needs to know of a task in order to give up on it.
struct TaskInfo {
    file: FileKey,
    waiter: Arc<dyn Waiter>,
    submitted: Instant,
    /// The task's own limit, counted from its submission. The drive's timeout applies as well.
    timeout: Option<Duration>,
}

struct Running {
    info: TaskInfo,
    started: Instant,
    heartbeat: Arc<Heartbeat>,
}

/// Hands a finished task's result to its callback.
type Completion = Box<dyn FnOnce()>;

/// A task's callback with the type of its result erased, so that the watchdog can fail it.
trait Waiter: Send + Sync {
    fn give_up(&self);
}

/// A task's callback. It is called once, by the worker or the watchdog, whichever comes first.
struct Callback<T> {
    on_result: Mutex<Option<OnResult<T>>>,
    file: StoredFile,
}

type OnResult<T> = Box<dyn FnOnce(io::Result<T>) + Send>;

impl<T> Callback<T> {
    fn call(&self, result: impl FnOnce() -> io::Result<T>) {
        let on_result = self.on_result.lock().take();
        if let Some(on_result) = on_result {
            on_result(result());
        }
    }
}

impl<T> Waiter for Callback<T> {
    fn give_up(&self) {
        self.call(|| {
            Err(self
                .file
                .name_in_error(&io::Error::new(io::ErrorKind::TimedOut, "its drive does not answer")))
        });
    }
}

impl Drives {
    pub fn new(timeout: Duration) -> Self {
        Self { timeout, by_device: Mutex::default() }
    }

    /// Closes the open files of all drives. A removed file keeps its space for as long as it is open.
    pub fn close_files(&self) {
        let drives: Vec<Arc<Drive>> = self.by_device.lock().values().cloned().collect();
        drives.iter().for_each(|drive| drive.files.close_all());
    }

    /// Returns the drive that a directory lies on.
    pub fn of(&self, directory: &Directory) -> Arc<Drive> {
        let new = || Drive::new(self.timeout, directory.file_system != FileSystemKind::Remote);
        Arc::clone(self.by_device.lock().entry(directory.device).or_insert_with(new))
    }
}

impl Drop for Drives {
    fn drop(&mut self) {
        self.close_files();
    }
}

impl Drive {
    fn new(timeout: Duration, is_local: bool) -> Arc<Self> {
        let state = DriveState {
            waiting: Schedule::new(),
            running: HashMap::new(),
            serial: 0,
            workers: 0,
            idle_workers: 0,
            has_watchdog: false,
            last_answer: Instant::now(),
            timed_out_files: HashSet::new(),
            silent_files: 0,
        };
        Arc::new(Self {
            timeout,
            is_local,
            files: OpenFiles::new(),
            state: Mutex::new(state),
            has_work: Condvar::new(),
        })
    }

    /// Returns whether a file has had no answer for the whole timeout, in which no other file has had one
    /// either.
    pub fn is_hung(&self) -> bool {
        self.state.lock().silent_files > 0
    }

    /// Returns the drive's speed and how it is to be read. A slow drive of this machine is taken to seek, and
    /// gets one reader. A slow server may gain from several.
    pub fn profile(&self) -> DriveProfile {
        let speed = self.files.speed();
        let slow_speed = speed.filter(|&speed| speed < MIN_FAST_SPEED);
        let turn = match slow_speed {
            Some(speed) if self.is_local => {
                Some(((speed as f64 * TURN_TIME.as_secs_f64()) as u64).max(8 * TASK_SIZE))
            }
            _ => None,
        };
        DriveProfile {
            speed,
            is_slow: slow_speed.is_some(),
            readers: if turn.is_some() { 1 } else { MAX_TASKS },
            turn,
        }
    }

    /// Returns the same as `profile`. If the drive's speed is not known yet, it first reads a little of the
    /// file to measure it, and waits for that.
    pub fn measured_profile(self: &Arc<Self>, file: &StoredFile) -> DriveProfile {
        let (sender, receiver) = std::sync::mpsc::channel();
        let probed = file.clone();
        let answer = move |_: io::Result<bool>| drop(sender);
        self.submit(file, Priority::Demand, None, move |files| Ok(files.is_slow_for(&probed)), answer);
        let _: Result<(), _> = receiver.recv();
        self.profile()
    }

    pub fn bytes_read(&self) -> u64 {
        self.files.bytes_read.load(Ordering::Relaxed)
    }

    /// Queues `work` on the file for one of the drive's threads. `on_result` is called exactly once, with the
    /// result or with `TimedOut`, perhaps before this returns. With `timeout`, the task is given up after
    /// that long even if it has not started.
    pub fn submit<T: 'static>(
        self: &Arc<Self>,
        file: &StoredFile,
        priority: Priority,
        timeout: Option<Duration>,
        work: impl FnOnce(&OpenFiles) -> io::Result<T> + Send + 'static,
        on_result: impl FnOnce(io::Result<T>) + Send + 'static,
    ) {
        let callback =
            Arc::new(Callback { on_result: Mutex::new(Some(Box::new(on_result))), file: file.clone() });
        let info =
            TaskInfo { file: file.key(), waiter: callback.clone(), submitted: Instant::now(), timeout };
        let mut state = self.state.lock();
        if state.refuses(&info.file) {
            drop(state);
            return callback.give_up();
        }
        if let Err(error) = self.start_threads(&mut state, 1) {
            drop(state);
            return callback.call(|| shortage::check_thread(Err(error)));
        }
        let work = Box::new(move |files: &OpenFiles| {
            let result = work(files);
            Box::new(move || callback.call(|| result)) as Completion
        });
        state.waiting.push(priority, Task { work, info });
        drop(state);
        self.has_work.notify_one();
    }

    /// Starts a worker if the waiting tasks and `more` new ones need it, and the watchdog if none is running.
    /// Fails if the drive is left with no worker.
    fn start_threads(self: &Arc<Self>, state: &mut DriveState, more: usize) -> io::Result<()> {
        let spawn = |name: &str, body: fn(&Arc<Self>)| {
            let drive = Arc::clone(self);
            std::thread::Builder::new().name(name.into()).spawn(move || body(&drive)).is_ok()
        };
        let lacks_workers = state.idle_workers < state.waiting.len() + more;
        let may_grow = state.workers < MAX_THREADS.min(MAX_TASKS + state.stalled_tasks());
        if lacks_workers && may_grow && spawn("drive", Self::work) {
            state.workers += 1;
        }
        if !state.has_watchdog {
            state.has_watchdog = spawn("watchdog", Self::watch);
        }
        if state.workers > 0 { Ok(()) } else { Err(io::ErrorKind::WouldBlock.into()) }
    }

    /// Runs tasks on a worker's thread until the drive has been idle for `IDLE_AFTER`.
    fn work(self: &Arc<Self>) {
        let mut state = self.state.lock();
        let mut is_idle = false;
        loop {
            let Some(Task { work, info }) = state.next_task(self.profile()) else {
                if state.running.is_empty() && state.waiting.len() > 0 {
                    self.has_work.wait_for(&mut state, ANTICIPATION);
                    continue;
                }
                if is_idle {
                    break;
                }
                state.idle_workers += 1;
                is_idle = self.has_work.wait_for(&mut state, IDLE_AFTER).timed_out();
                state.idle_workers -= 1;
                continue;
            };
            is_idle = false;
            let heartbeat = Heartbeat::new();
            heartbeat.attach();
            let serial = state.start(info, heartbeat);
            let complete = MutexGuard::unlocked(&mut state, || work(&self.files));
            state.finish(serial);
            MutexGuard::unlocked(&mut state, complete);
        }
        state.workers -= 1;
        if state.workers == 0 {
            drop(state);
            self.files.close_all();
        }
    }

    /// Runs the watchdog, which fails overdue tasks for as long as the drive has workers.
    fn watch(self: &Arc<Self>) {
        loop {
            std::thread::sleep(WATCHDOG_TICK);
            let mut state = self.state.lock();
            if state.workers == 0 {
                state.has_watchdog = false;
                return;
            }
            let overdue = state.take_overdue(self.timeout);
            if state.waiting.len() > 0 {
                let _ = self.start_threads(&mut state, 0);
                self.has_work.notify_one();
            }
            drop(state);
            for waiter in overdue {
                waiter.give_up();
            }
        }
    }
}

impl TaskInfo {
    fn is_past_own_timeout(&self) -> bool {
        self.timeout.is_some_and(|timeout| self.submitted.elapsed() >= timeout)
    }
}

impl DriveState {
    /// Returns whether a new task on the file fails at once, because the file or the whole drive is stuck.
    fn refuses(&self, file: &FileKey) -> bool {
        self.silent_files >= MAX_SILENT_FILES || self.timed_out_files.contains(file)
    }

    fn stalled_tasks(&self) -> usize {
        let now = Instant::now();
        self.running.values().filter(|running| now - running.started >= STALLED_AFTER).count()
    }

    fn next_task(&mut self, profile: DriveProfile) -> Option<Task> {
        if self.running.len() - self.stalled_tasks() >= profile.readers {
            return None;
        }
        let running = &self.running;
        let on_file =
            |task: &Task| running.values().filter(|other| other.info.file == task.info.file).count();
        let may_wait = self.last_answer.elapsed() < ANTICIPATION;
        let rules = profile.turn.map(|turn| TurnRules { length: (turn / TASK_SIZE) as usize, may_wait });
        self.waiting.pop(|task| running.len() < MAX_TASKS || on_file(task) < MAX_TASKS, rules)
    }

    fn start(&mut self, info: TaskInfo, heartbeat: Arc<Heartbeat>) -> u64 {
        self.serial += 1;
        self.running.insert(self.serial, Running { info, started: Instant::now(), heartbeat });
        self.serial
    }

    fn finish(&mut self, serial: u64) {
        if let Some(running) = self.running.remove(&serial) {
            self.timed_out_files.remove(&running.info.file);
        }
        self.last_answer = Instant::now();
        self.silent_files = 0;
    }

    /// Returns the callbacks of the tasks that are given up, and takes the waiting ones among them off the
    /// queue. It also notes which files have timed out.
    fn take_overdue(&mut self, timeout: Duration) -> Vec<Arc<dyn Waiter>> {
        let mut overdue = Vec::new();
        let mut silent = HashSet::new();
        self.timed_out_files.clear();
        for Running { info, heartbeat, .. } in self.running.values() {
            let activity = heartbeat.activity();
            if activity.progressed.elapsed() >= timeout {
                self.timed_out_files.insert(info.file.clone());
            }
            if activity.answered.elapsed() >= timeout {
                silent.insert(&info.file);
            }
            if activity.has_reported {
                self.last_answer = self.last_answer.max(activity.answered);
            }
        }
        let is_quiet = self.last_answer.elapsed() >= timeout;
        self.silent_files = if is_quiet { silent.len() } else { 0 };
        let is_given_up = |info: &TaskInfo| {
            info.is_past_own_timeout()
                || self.timed_out_files.contains(&info.file)
                || self.silent_files >= MAX_SILENT_FILES
                || is_quiet && info.submitted.elapsed() >= timeout && self.workers >= MAX_THREADS
        };
        let running = self.running.values().map(|running| &running.info);
        overdue.extend(running.filter(|info| is_given_up(info)).map(|info| Arc::clone(&info.waiter)));
        overdue.extend(
            self.waiting.take_if(|task| is_given_up(&task.info)).into_iter().map(|task| task.info.waiter),
        );
        overdue
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;
    use crate::storage::heartbeat;
    use crate::storage::memory::MemoryBackend;

    const TIMEOUT: Duration = Duration::from_millis(200);

    fn files(count: usize) -> Vec<StoredFile> {
        let memory = MemoryBackend::new();
        (0..count).map(|number| memory.stored(&format!("/{number}"), b"a")).collect()
    }

    fn outcome(
        drive: &Arc<Drive>,
        file: &StoredFile,
        work: impl FnOnce() + Send + 'static,
    ) -> mpsc::Receiver<io::Result<()>> {
        let (sender, receiver) = mpsc::channel();
        let work = |_: &OpenFiles| {
            work();
            Ok(())
        };
        drive.submit(file, Priority::Demand, None, work, move |result| sender.send(result).unwrap());
        receiver
    }

    /// Submits tasks that stay stuck while `gate` is locked, and returns once each has timed out.
    fn get_stuck(drive: &Arc<Drive>, files: &[StoredFile], tasks: usize, gate: &Arc<Mutex<()>>) {
        let stick = |file| {
            let gate = Arc::clone(gate);
            outcome(drive, file, move || drop(gate.lock()))
        };
        for receiver in files.iter().cycle().take(tasks).map(stick).collect::<Vec<_>>() {
            assert_eq!(receiver.recv().unwrap().unwrap_err().kind(), io::ErrorKind::TimedOut);
        }
    }

    #[test]
    fn a_hung_drive_fails_all_its_tasks_and_works_again_when_it_answers() {
        let drive = Drive::new(TIMEOUT, false);
        let files = files(5);
        let gate = Arc::default();
        let closed = Mutex::lock(&gate);
        get_stuck(&drive, &files[..4], 3 * MAX_TASKS, &gate);
        while drive.state.lock().silent_files < MAX_SILENT_FILES {
            std::thread::yield_now();
        }
        assert!(outcome(&drive, &files[4], || ()).try_recv().unwrap().is_err());
        drop(closed);
        while !drive.state.lock().running.is_empty() {
            std::thread::yield_now();
        }
        outcome(&drive, &files[0], || ()).recv().unwrap().unwrap();
    }

    #[test]
    fn a_stuck_file_with_many_readers_fails_at_once_and_the_others_go_on() {
        let drive = Drive::new(TIMEOUT, false);
        let files = files(2);
        let gate = Arc::default();
        let _closed = Mutex::lock(&gate);
        get_stuck(&drive, &files[..1], 100, &gate);
        assert!(outcome(&drive, &files[0], || ()).try_recv().unwrap().is_err());
        outcome(&drive, &files[1], || ()).recv().unwrap().unwrap();
    }

    #[test]
    fn a_long_task_that_gets_further_is_not_given_up() {
        let drive = Drive::new(5 * TIMEOUT, false);
        let files = files(1);
        let work = || {
            for _ in 0..150 {
                std::thread::sleep(TIMEOUT / 20);
                heartbeat::note_progress();
            }
        };
        outcome(&drive, &files[0], work).recv().unwrap().unwrap();
    }

    #[test]
    fn a_task_with_its_own_timeout_gives_up_alone() {
        let drive = Drive::new(Duration::from_secs(3600), false);
        let files = files(1);
        let (release, released) = mpsc::channel::<()>();
        let (sender, outcome_of_task) = mpsc::channel();
        let work = move |_: &OpenFiles| Ok(released.recv());
        drive.submit(&files[0], Priority::Demand, Some(Duration::ZERO), work, move |result| {
            sender.send(result).unwrap()
        });
        assert!(outcome_of_task.recv().unwrap().is_err());
        outcome(&drive, &files[0], || ()).recv().unwrap().unwrap();
        drop(release);
    }
}
