//! A few threads for work that waits for drives, with a queue for each set of drives.
//!
//! A hung drive holds up only the queues whose sets have it. A queue has several threads, so that one file that does not
//! answer holds up no other on its drive.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::io;
use std::sync::Arc;
use std::time::Duration;

use dcp::internals::shortage;
use parking_lot::{Condvar, Mutex, MutexGuard};

const MAX_THREADS_PER_QUEUE: usize = 8;
/// How long a thread waits for more work before it ends.
const IDLE_TIMEOUT: Duration = Duration::from_secs(30);

/// The device numbers of the drives that a job may wait for.
pub(super) type DriveSet = BTreeSet<u64>;
type Job = Box<dyn FnOnce() + Send>;

/// Runs jobs on threads that it starts when they are needed, and keeps for later jobs.
#[derive(Default)]
pub(super) struct Pool {
    /// Each queue here has at least one thread.
    queues: Mutex<HashMap<DriveSet, Queue>>,
    has_job: Condvar,
}

#[derive(Default)]
struct Queue {
    /// The jobs that no thread has taken yet.
    jobs: VecDeque<Job>,
    thread_count: usize,
    /// How many of the queue's threads are running a job.
    busy_count: usize,
}

impl Pool {
    /// Queues `job` and returns at once. Fails, and drops the job, if its queue has no thread and none can be started.
    pub fn submit(self: &Arc<Self>, drives: DriveSet, job: impl FnOnce() + Send + 'static) -> io::Result<()> {
        let mut queues = self.queues.lock();
        let queue = queues.entry(drives.clone()).or_default();
        let has_free_thread = queue.busy_count + queue.jobs.len() < queue.thread_count;
        if !has_free_thread && queue.thread_count < MAX_THREADS_PER_QUEUE {
            let pool = Arc::clone(self);
            let own_drives = drives.clone();
            let thread =
                std::thread::Builder::new().name("views".into()).spawn(move || pool.work(&own_drives));
            match shortage::check_thread(thread) {
                Ok(_) => queue.thread_count += 1,
                Err(error) if queue.thread_count == 0 => {
                    queues.remove(&drives);
                    return Err(error);
                }
                Err(_) => {}
            }
        }
        queue.jobs.push_back(Box::new(job));
        self.has_job.notify_all();
        Ok(())
    }

    /// Runs the jobs of one queue until none has come for `IDLE_TIMEOUT`.
    fn work(&self, drives: &DriveSet) {
        let mut queues = self.queues.lock();
        loop {
            let is_empty = |queues: &mut HashMap<DriveSet, Queue>| {
                queues.get(drives).is_some_and(|queue| queue.jobs.is_empty())
            };
            self.has_job.wait_while_for(&mut queues, is_empty, IDLE_TIMEOUT);
            let Some(queue) = queues.get_mut(drives) else { return };
            let Some(job) = queue.jobs.pop_front() else {
                queue.thread_count -= 1;
                if queue.thread_count == 0 {
                    queues.remove(drives);
                }
                return;
            };
            queue.busy_count += 1;
            MutexGuard::unlocked(&mut queues, job);
            if let Some(queue) = queues.get_mut(drives) {
                queue.busy_count -= 1;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn a_hung_drive_takes_few_threads_and_holds_up_no_other_drive() {
        let pool = Arc::new(Pool::default());
        let hung_drive = Arc::new(Mutex::new(()));
        let hang = hung_drive.lock();
        let (sender, finished) = mpsc::channel();
        for _ in 0..100 {
            let hung_drive = Arc::clone(&hung_drive);
            let sender = sender.clone();
            let job = move || {
                drop(hung_drive.lock());
                sender.send(Some(std::thread::current().id())).unwrap();
            };
            pool.submit([1, 2].into(), job).unwrap();
        }
        pool.submit([2].into(), move || sender.send(None).unwrap()).unwrap();
        assert_eq!(finished.recv_timeout(Duration::from_secs(60)), Ok(None));
        drop(hang);
        let threads: Vec<_> = finished.iter().collect();
        assert_eq!(threads.len(), 100);
        assert!(threads.into_iter().collect::<HashSet<_>>().len() <= MAX_THREADS_PER_QUEUE);
    }
}
