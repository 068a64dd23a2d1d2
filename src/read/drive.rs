//! The threads that wait on one drive. No other thread does, so a drive that hangs holds up only its own files.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::open_files::OpenFiles;

const MAX_WORKERS: usize = 8;
/// Then the threads end and the files close, so that the drive can be unmounted.
const IDLE_AFTER: Duration = Duration::from_secs(1);
const WATCHDOG_TICK: Duration = Duration::from_millis(100);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Priority {
    /// A reader is waiting.
    Demand,
    /// Like `Demand`, and given up after this long, even if it has not started.
    Impatient(Duration),
    Ahead,
}

pub struct Drive {
    timeout: Duration,
    files: OpenFiles,
    state: Mutex<State>,
    has_work: Condvar,
    pub bytes_read: AtomicU64,
}

struct State {
    demands: VecDeque<Task>,
    ahead: VecDeque<Task>,
    running: HashMap<u64, (Instant, Arc<dyn Waiter>)>,
    serial: u64,
    workers: usize,
    idle_workers: usize,
    has_watchdog: bool,
    last_progress: Instant,
    /// Nothing has come back for a whole timeout. Until something does, every task fails at once: the
    /// kernel asks again for each page of a failed read.
    is_hung: bool,
}

struct Task {
    /// Does the I/O, and returns the step that hands its result over.
    work: Box<dyn FnOnce(&OpenFiles) -> Delivery + Send>,
    waiter: Arc<dyn Waiter>,
    deadline: Option<Instant>,
}

type Delivery = Box<dyn FnOnce()>;

trait Waiter: Send + Sync {
    fn give_up(&self);
}

/// Called once, by the worker or the watchdog, whichever comes first.
struct Callback<T>(Mutex<Option<Then<T>>>);

type Then<T> = Box<dyn FnOnce(io::Result<T>) + Send>;

impl<T> Callback<T> {
    fn call(&self, result: io::Result<T>) {
        let callback = self.0.lock().take();
        if let Some(callback) = callback {
            callback(result);
        }
    }
}

impl<T> Waiter for Callback<T> {
    fn give_up(&self) {
        self.call(Err(io::Error::new(io::ErrorKind::TimedOut, "its drive does not answer")));
    }
}

impl Drive {
    pub fn new(timeout: Duration) -> Arc<Self> {
        let state = State {
            demands: VecDeque::new(),
            ahead: VecDeque::new(),
            running: HashMap::new(),
            serial: 0,
            workers: 0,
            idle_workers: 0,
            has_watchdog: false,
            last_progress: Instant::now(),
            is_hung: false,
        };
        let (files, has_work, bytes_read) = Default::default();
        Arc::new(Self { timeout, files, state: Mutex::new(state), has_work, bytes_read })
    }

    pub fn is_hung(&self) -> bool {
        self.state.lock().is_hung
    }

    /// Calls `then` exactly once, with the result of `work` or with `TimedOut`, maybe before returning.
    pub fn submit<T: 'static>(
        self: &Arc<Self>,
        priority: Priority,
        work: impl FnOnce(&OpenFiles) -> io::Result<T> + Send + 'static,
        then: impl FnOnce(io::Result<T>) + Send + 'static,
    ) {
        let callback = Arc::new(Callback(Mutex::new(Some(Box::new(then)))));
        let mut state = self.state.lock();
        if state.is_hung || !self.staff(&mut state) {
            drop(state);
            return callback.give_up();
        }
        let waiter = Arc::clone(&callback);
        let work = Box::new(move |files: &OpenFiles| {
            let result = work(files);
            Box::new(move || callback.call(result)) as Delivery
        });
        match priority {
            Priority::Demand => state.demands.push_back(Task { work, waiter, deadline: None }),
            Priority::Impatient(patience) => {
                state.demands.push_back(Task { work, waiter, deadline: Some(Instant::now() + patience) });
            }
            Priority::Ahead => state.ahead.push_back(Task { work, waiter, deadline: None }),
        }
        drop(state);
        self.has_work.notify_one();
    }

    /// Starts the threads that one more task calls for. False if there is none to run it.
    fn staff(self: &Arc<Self>, state: &mut State) -> bool {
        let spawn = |name: &str, body: fn(&Self)| {
            let drive = Arc::clone(self);
            std::thread::Builder::new().name(name.into()).spawn(move || body(&drive)).is_ok()
        };
        let is_short_handed = state.idle_workers <= state.demands.len() + state.ahead.len();
        if is_short_handed && state.workers < MAX_WORKERS && spawn("drive", Self::work) {
            state.workers += 1;
        }
        if !state.has_watchdog {
            state.has_watchdog = spawn("watchdog", Self::watch);
        }
        state.workers > 0
    }

    fn work(&self) {
        let mut state = self.state.lock();
        loop {
            let Some(task) = state.demands.pop_front().or_else(|| state.ahead.pop_front()) else {
                state.idle_workers += 1;
                let has_timed_out = self.has_work.wait_for(&mut state, IDLE_AFTER).timed_out();
                state.idle_workers -= 1;
                if has_timed_out && state.demands.is_empty() && state.ahead.is_empty() {
                    break;
                }
                continue;
            };
            state.serial += 1;
            let (serial, now) = (state.serial, Instant::now());
            if state.running.is_empty() {
                state.last_progress = now;
            }
            let deadline =
                task.deadline.or(now.checked_add(self.timeout)).unwrap_or(now + Duration::from_secs(1 << 30));
            state.running.insert(serial, (deadline, task.waiter));
            let deliver = MutexGuard::unlocked(&mut state, || (task.work)(&self.files));
            state.running.remove(&serial);
            (state.last_progress, state.is_hung) = (Instant::now(), false);
            MutexGuard::unlocked(&mut state, deliver);
        }
        state.workers -= 1;
        if state.workers == 0 {
            drop(state);
            self.files.close_all();
        }
    }

    fn watch(&self) {
        loop {
            std::thread::sleep(WATCHDOG_TICK);
            let mut state = self.state.lock();
            if state.workers == 0 {
                return state.has_watchdog = false;
            }
            let now = Instant::now();
            state.is_hung =
                !state.running.is_empty() && now.duration_since(state.last_progress) >= self.timeout;
            let is_hung = state.is_hung;
            let running = state.running.values().filter(|(deadline, _)| is_hung || *deadline <= now);
            let mut overdue: Vec<_> = running.map(|(_, waiter)| Arc::clone(waiter)).collect();
            let State { demands, ahead, .. } = &mut *state;
            for queue in [demands, ahead] {
                queue.retain(|task| {
                    let is_overdue = is_hung || task.deadline.is_some_and(|deadline| deadline <= now);
                    overdue.extend(is_overdue.then(|| Arc::clone(&task.waiter)));
                    !is_overdue
                });
            }
            drop(state);
            overdue.iter().for_each(|waiter| waiter.give_up());
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    fn outcome(
        drive: &Arc<Drive>,
        priority: Priority,
        work: impl FnOnce() + Send + 'static,
    ) -> mpsc::Receiver<io::Result<()>> {
        let (sender, receiver) = mpsc::channel();
        let work = |_: &OpenFiles| {
            work();
            Ok(())
        };
        drive.submit(priority, work, move |result| sender.send(result).unwrap());
        receiver
    }

    #[test]
    fn a_hung_drive_fails_all_its_tasks_and_works_again_when_it_answers() {
        let drive = Drive::new(Duration::from_millis(200));
        let gate = Arc::new(Mutex::new(()));
        let closed = gate.lock();
        let stuck: Vec<_> = (0..3 * MAX_WORKERS)
            .map(|_| Arc::clone(&gate))
            .map(|gate| outcome(&drive, Priority::Ahead, move || drop(gate.lock())))
            .collect();
        for receiver in stuck {
            assert_eq!(receiver.recv().unwrap().unwrap_err().kind(), io::ErrorKind::TimedOut);
        }
        assert!(outcome(&drive, Priority::Demand, || ()).try_recv().unwrap().is_err());
        drop(closed);
        while drive.is_hung() {
            std::thread::yield_now();
        }
        outcome(&drive, Priority::Demand, || ()).recv().unwrap().unwrap();
    }

    #[test]
    fn an_impatient_task_gives_up_alone() {
        let drive = Drive::new(Duration::from_secs(3600));
        let (release, released) = mpsc::channel::<()>();
        let impatient =
            outcome(&drive, Priority::Impatient(Duration::ZERO), move || released.recv().unwrap());
        assert!(impatient.recv().unwrap().is_err());
        outcome(&drive, Priority::Demand, || ()).recv().unwrap().unwrap();
        release.send(()).unwrap();
    }
}
