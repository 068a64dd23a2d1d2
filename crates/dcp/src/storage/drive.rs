//! The threads that wait on one drive. No other thread does, so a drive that hangs holds up only its own files.
//!
//! A watchdog gives up on a task that has not got further for the timeout. Until that task comes back, its file fails
//! at once, since the kernel asks again for each page of a failed read. The drive's other files go on.

use std::collections::{HashMap, HashSet};
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::directory::{Directory, FileKey, StoredFile};
use super::heartbeat::Heartbeat;
use super::open_files::OpenFiles;
use super::schedule::{Priority, Schedule, Turns};
use super::speed::FAST_FROM;
use crate::platform::file_system::FileSystemKind;
use crate::shortage;

/// At once, and also for any one file.
const MAX_TASKS: usize = 8;
/// A task that has taken this long no longer counts among those, and gets a thread to itself.
const STALLED_AFTER: Duration = Duration::from_secs(1);
const MAX_THREADS: usize = 32;
/// When this many files have timed out and nothing else has answered, the fault is the drive's, and all fail at once.
const SILENT_FILES_OF_A_HUNG_DRIVE: usize = 3;
/// Then the threads end and the files close, so that the drive can be unmounted.
const IDLE_AFTER: Duration = Duration::from_secs(1);
/// On a drive that seeks: how long a bulk stream has it to itself, in tasks of about this size.
const TURN: Duration = Duration::from_millis(500);
const TASK_SIZE: u64 = 2 << 20;
/// How long such a drive waits for a reader's next task before it goes elsewhere. A seek takes longer.
const ANTICIPATION: Duration = Duration::from_millis(3);
const WATCHDOG_TICK: Duration = Duration::from_millis(50);

pub struct Drives {
    timeout: Duration,
    by_device: Mutex<HashMap<u64, Arc<Drive>>>,
}

pub struct Drive {
    timeout: Duration,
    is_local: bool,
    files: OpenFiles,
    state: Mutex<State>,
    has_work: Condvar,
}

/// What has been observed of a drive, and what follows from that.
#[derive(Debug, Clone, Copy)]
pub struct Handling {
    /// In bytes a second.
    pub speed: Option<u64>,
    pub is_slow: bool,
    /// How many reads it gets at once.
    pub readers: usize,
    /// How many bytes a bulk stream gets in a row, if streams take turns.
    pub turn: Option<u64>,
}

struct State {
    waiting: Schedule<Task>,
    running: HashMap<u64, Running>,
    serial: u64,
    workers: usize,
    idle_workers: usize,
    has_watchdog: bool,
    last_answer: Instant,
    timed_out_files: HashSet<FileKey>,
    /// How many files have had no answer for a whole timeout, in which nothing else has had one either.
    silent_files: usize,
}

struct Task {
    /// Does the I/O, and returns the step that hands its result over.
    work: Box<dyn FnOnce(&OpenFiles) -> Delivery + Send>,
    ticket: Ticket,
}

struct Ticket {
    file: FileKey,
    waiter: Arc<dyn Waiter>,
    submitted: Instant,
    timeout: Option<Duration>,
}

struct Running {
    ticket: Ticket,
    started: Instant,
    heartbeat: Arc<Heartbeat>,
}

type Delivery = Box<dyn FnOnce()>;

trait Waiter: Send + Sync {
    fn give_up(&self);
}

/// Called once, by the worker or the watchdog, whichever comes first.
struct Callback<T> {
    then: Mutex<Option<Then<T>>>,
    file: StoredFile,
}

type Then<T> = Box<dyn FnOnce(io::Result<T>) + Send>;

impl<T> Callback<T> {
    fn call(&self, result: impl FnOnce() -> io::Result<T>) {
        let then = self.then.lock().take();
        if let Some(then) = then {
            then(result());
        }
    }
}

impl<T> Waiter for Callback<T> {
    fn give_up(&self) {
        self.call(|| {
            Err(self.file.blame(&io::Error::new(io::ErrorKind::TimedOut, "its drive does not answer")))
        });
    }
}

impl Drives {
    pub fn new(timeout: Duration) -> Self {
        Self { timeout, by_device: Mutex::default() }
    }

    /// A file that is removed keeps its space for as long as it is open.
    pub fn close_files(&self) {
        let drives: Vec<Arc<Drive>> = self.by_device.lock().values().cloned().collect();
        drives.iter().for_each(|drive| drive.files.close_all());
    }

    pub fn of(&self, place: &Directory) -> Arc<Drive> {
        let new = || Drive::new(self.timeout, place.file_system != FileSystemKind::Remote);
        Arc::clone(self.by_device.lock().entry(place.device).or_insert_with(new))
    }
}

impl Drive {
    fn new(timeout: Duration, is_local: bool) -> Arc<Self> {
        let state = State {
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

    /// Whether it has been asked, and has not answered anything for the timeout.
    pub fn is_hung(&self) -> bool {
        self.state.lock().silent_files > 0
    }

    /// A slow drive of this machine is taken for one that seeks. A slow server may gain from several readers.
    pub fn handling(&self) -> Handling {
        let speed = self.files.speed();
        let slow_speed = speed.filter(|&speed| speed < FAST_FROM);
        let turn = |speed| ((speed as f64 * TURN.as_secs_f64()) as u64).max(8 * TASK_SIZE);
        let turn = slow_speed.filter(|_| self.is_local).map(turn);
        Handling {
            speed,
            is_slow: slow_speed.is_some(),
            readers: if turn.is_some() { 1 } else { MAX_TASKS },
            turn,
        }
    }

    /// As `handling`, after reading a little of the file if nothing is known yet. It waits for that.
    pub fn handling_for(self: &Arc<Self>, file: &StoredFile) -> Handling {
        let ((sender, receiver), probed) = (std::sync::mpsc::channel(), file.clone());
        let answer = move |_: io::Result<bool>| drop(sender);
        self.submit(file, Priority::Demand, None, move |files| Ok(files.is_slow_for(&probed)), answer);
        let _: Result<(), _> = receiver.recv();
        self.handling()
    }

    pub fn bytes_read(&self) -> u64 {
        self.files.bytes_read.load(Ordering::Relaxed)
    }

    /// Calls `then` exactly once, with the result of `work` on the file or with `TimedOut`, maybe before returning.
    /// With `timeout` it is given up after that long, even if it has not started.
    pub fn submit<T: 'static>(
        self: &Arc<Self>,
        file: &StoredFile,
        priority: Priority,
        timeout: Option<Duration>,
        work: impl FnOnce(&OpenFiles) -> io::Result<T> + Send + 'static,
        then: impl FnOnce(io::Result<T>) + Send + 'static,
    ) {
        let callback = Arc::new(Callback { then: Mutex::new(Some(Box::new(then))), file: file.clone() });
        let ticket =
            Ticket { file: file.key(), waiter: callback.clone(), submitted: Instant::now(), timeout };
        let mut state = self.state.lock();
        if state.refuses(&ticket.file) {
            drop(state);
            return callback.give_up();
        }
        if let Err(error) = self.staff(&mut state, 1) {
            drop(state);
            return callback.call(|| shortage::check_thread(Err(error)));
        }
        let work = Box::new(move |files: &OpenFiles| {
            let result = work(files);
            Box::new(move || callback.call(|| result)) as Delivery
        });
        state.waiting.push(priority, Task { work, ticket });
        drop(state);
        self.has_work.notify_one();
    }

    /// Starts the threads that the waiting tasks and `more` call for. It fails if there is none to run them.
    fn staff(self: &Arc<Self>, state: &mut State, more: usize) -> io::Result<()> {
        let spawn = |name: &str, body: fn(&Arc<Self>)| {
            let drive = Arc::clone(self);
            std::thread::Builder::new().name(name.into()).spawn(move || body(&drive)).is_ok()
        };
        let is_short_handed = state.idle_workers < state.waiting.len() + more;
        let may_grow = state.workers < MAX_THREADS.min(MAX_TASKS + state.stalled_tasks());
        if is_short_handed && may_grow && spawn("drive", Self::work) {
            state.workers += 1;
        }
        if !state.has_watchdog {
            state.has_watchdog = spawn("watchdog", Self::watch);
        }
        if state.workers > 0 { Ok(()) } else { Err(io::ErrorKind::WouldBlock.into()) }
    }

    fn work(self: &Arc<Self>) {
        let mut state = self.state.lock();
        let mut is_idle = false;
        loop {
            let Some(Task { work, ticket }) = state.next_task(self.handling()) else {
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
            let serial = state.start(ticket, heartbeat);
            let deliver = MutexGuard::unlocked(&mut state, || work(&self.files));
            state.finish(serial);
            MutexGuard::unlocked(&mut state, deliver);
        }
        state.workers -= 1;
        if state.workers == 0 {
            drop(state);
            self.files.close_all();
        }
    }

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
                let _ = self.staff(&mut state, 0);
                self.has_work.notify_one();
            }
            drop(state);
            for waiter in overdue {
                waiter.give_up();
            }
        }
    }
}

impl Ticket {
    fn is_out_of_patience(&self) -> bool {
        self.timeout.is_some_and(|timeout| self.submitted.elapsed() >= timeout)
    }
}

impl State {
    fn refuses(&self, file: &FileKey) -> bool {
        self.silent_files >= SILENT_FILES_OF_A_HUNG_DRIVE || self.timed_out_files.contains(file)
    }

    fn stalled_tasks(&self) -> usize {
        let now = Instant::now();
        self.running.values().filter(|running| now - running.started >= STALLED_AFTER).count()
    }

    fn next_task(&mut self, handling: Handling) -> Option<Task> {
        if self.running.len() - self.stalled_tasks() >= handling.readers {
            return None;
        }
        let running = &self.running;
        let on_file =
            |task: &Task| running.values().filter(|other| other.ticket.file == task.ticket.file).count();
        let may_wait = self.last_answer.elapsed() < ANTICIPATION;
        let turns = handling.turn.map(|turn| Turns { length: (turn / TASK_SIZE) as usize, may_wait });
        self.waiting.pop(|task| running.len() < MAX_TASKS || on_file(task) < MAX_TASKS, turns)
    }

    fn start(&mut self, ticket: Ticket, heartbeat: Arc<Heartbeat>) -> u64 {
        self.serial += 1;
        self.running.insert(self.serial, Running { ticket, started: Instant::now(), heartbeat });
        self.serial
    }

    fn finish(&mut self, serial: u64) {
        if let Some(running) = self.running.remove(&serial) {
            self.timed_out_files.remove(&running.ticket.file);
        }
        (self.last_answer, self.silent_files) = (Instant::now(), 0);
    }

    /// Those who are to wait no longer. It also notes which files have timed out.
    fn take_overdue(&mut self, timeout: Duration) -> Vec<Arc<dyn Waiter>> {
        let mut overdue = Vec::new();
        let mut silent = HashSet::new();
        self.timed_out_files.clear();
        for Running { ticket, heartbeat, .. } in self.running.values() {
            let signs = heartbeat.signs();
            if signs.progressed.elapsed() >= timeout {
                self.timed_out_files.insert(ticket.file.clone());
            }
            if signs.answered.elapsed() >= timeout {
                silent.insert(&ticket.file);
            }
            if signs.has_come {
                self.last_answer = self.last_answer.max(signs.answered);
            }
        }
        let is_quiet = self.last_answer.elapsed() >= timeout;
        self.silent_files = if is_quiet { silent.len() } else { 0 };
        let is_given_up = |ticket: &Ticket| {
            ticket.is_out_of_patience()
                || self.timed_out_files.contains(&ticket.file)
                || self.silent_files >= SILENT_FILES_OF_A_HUNG_DRIVE
                || is_quiet && ticket.submitted.elapsed() >= timeout && self.workers >= MAX_THREADS
        };
        let running = self.running.values().map(|running| &running.ticket);
        overdue.extend(running.filter(|ticket| is_given_up(ticket)).map(|ticket| Arc::clone(&ticket.waiter)));
        overdue.extend(
            self.waiting.take_if(|task| is_given_up(&task.ticket)).into_iter().map(|task| task.ticket.waiter),
        );
        overdue
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;
    use crate::storage::heartbeat;
    use crate::storage::memory::Memory;

    const TIMEOUT: Duration = Duration::from_millis(200);

    fn files(count: usize) -> Vec<StoredFile> {
        let memory = Memory::new();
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

    /// Each file has timed out on return. The tasks stay stuck until the gate is opened.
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
        let (drive, files, gate) = (Drive::new(TIMEOUT, false), files(5), Arc::default());
        let closed = Mutex::lock(&gate);
        get_stuck(&drive, &files[..4], 3 * MAX_TASKS, &gate);
        while drive.state.lock().silent_files < SILENT_FILES_OF_A_HUNG_DRIVE {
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
        let (drive, files, gate) = (Drive::new(TIMEOUT, false), files(2), Arc::default());
        let _closed = Mutex::lock(&gate);
        get_stuck(&drive, &files[..1], 100, &gate);
        assert!(outcome(&drive, &files[0], || ()).try_recv().unwrap().is_err());
        outcome(&drive, &files[1], || ()).recv().unwrap().unwrap();
    }

    #[test]
    fn a_long_task_that_gets_further_is_not_given_up() {
        let (drive, files) = (Drive::new(5 * TIMEOUT, false), files(1));
        let work = || {
            for _ in 0..150 {
                std::thread::sleep(TIMEOUT / 20);
                heartbeat::note_progress();
            }
        };
        outcome(&drive, &files[0], work).recv().unwrap().unwrap();
    }

    #[test]
    fn an_impatient_task_gives_up_alone() {
        let (drive, files) = (Drive::new(Duration::from_secs(3600), false), files(1));
        let ((release, released), (sender, impatient)) = (mpsc::channel::<()>(), mpsc::channel());
        let work = move |_: &OpenFiles| Ok(released.recv());
        drive.submit(&files[0], Priority::Demand, Some(Duration::ZERO), work, move |result| {
            sender.send(result).unwrap()
        });
        assert!(impatient.recv().unwrap().is_err());
        outcome(&drive, &files[0], || ()).recv().unwrap().unwrap();
        drop(release);
    }
}
