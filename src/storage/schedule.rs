//! Which of a drive's waiting tasks goes next. No I/O, and no clock.

use std::collections::VecDeque;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Priority {
    /// A reader is waiting.
    Demand,
    Ahead,
}

pub(super) struct Schedule<T> {
    waiting: VecDeque<(Priority, T)>,
}

impl<T> Schedule<T> {
    pub fn new() -> Self {
        Self { waiting: VecDeque::new() }
    }

    pub fn len(&self) -> usize {
        self.waiting.len()
    }

    pub fn push(&mut self, priority: Priority, task: T) {
        self.waiting.push_back((priority, task));
    }

    pub fn pop(&mut self, may_start: impl Fn(&T) -> bool) -> Option<T> {
        let first =
            |wanted| self.waiting.iter().position(|(priority, task)| *priority == wanted && may_start(task));
        let place = first(Priority::Demand).or_else(|| first(Priority::Ahead))?;
        self.waiting.remove(place).map(|(_, task)| task)
    }

    pub fn take_if(&mut self, is_taken: impl Fn(&T) -> bool) -> Vec<T> {
        let (taken, left): (VecDeque<_>, _) = self.waiting.drain(..).partition(|(_, task)| is_taken(task));
        self.waiting = left;
        taken.into_iter().map(|(_, task)| task).collect()
    }
}
