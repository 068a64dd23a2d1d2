//! Which of a drive's waiting tasks goes next. No I/O, and no clock.
//!
//! A fast drive takes them in order of priority. One that seeks loses some 10 ms each time it changes from one stream
//! to another, so there each stream gets a long turn, which only a task of a higher priority breaks into.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};

/// After so many in a row a stream gets one task, so that a reader that only seeks can't starve a player.
const MAX_DEMANDS: usize = 16;
/// Players are few, and each must be reached soon.
const PACED_SHARE_OF_TURN: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Priority {
    /// A reader is waiting, and is no stream.
    Demand,
    /// For a stream that takes its bytes at a pace of its own, as a player does.
    Paced(StreamId),
    /// For one that takes all that it can get.
    Bulk(StreamId),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct StreamId(u64);

/// How a drive that seeks is served.
#[derive(Debug, Clone, Copy)]
pub(super) struct Turns {
    /// How many tasks a bulk stream gets in a row.
    pub length: usize,
    /// The last task has only just ended, so its successor may be about to come.
    pub may_wait: bool,
}

pub(super) struct Schedule<T> {
    waiting: VecDeque<(Priority, T)>,
    /// Whose turn it is, and how many tasks it has had.
    turn: Option<(Priority, usize)>,
    demands_in_a_row: usize,
}

impl StreamId {
    pub fn fresh() -> Self {
        static LAST: AtomicU64 = AtomicU64::new(0);
        Self(LAST.fetch_add(1, Ordering::Relaxed))
    }
}

impl Priority {
    /// The lowest goes first.
    fn rank(self) -> u8 {
        match self {
            Self::Demand => 0,
            Self::Paced(_) => 1,
            Self::Bulk(_) => 2,
        }
    }
}

impl<T> Schedule<T> {
    pub fn new() -> Self {
        Self { waiting: VecDeque::new(), turn: None, demands_in_a_row: 0 }
    }

    pub fn len(&self) -> usize {
        self.waiting.len()
    }

    pub fn push(&mut self, priority: Priority, task: T) {
        // A stream's tasks keep their order when it turns out to be of the other kind.
        if let Priority::Paced(stream) | Priority::Bulk(stream) = priority {
            let former = [Priority::Paced(stream), Priority::Bulk(stream)];
            self.waiting
                .iter_mut()
                .filter(|(own, _)| former.contains(own))
                .for_each(|(own, _)| *own = priority);
        }
        self.waiting.push_back((priority, task));
    }

    pub fn pop(&mut self, may_start: impl Fn(&T) -> bool, turns: Option<Turns>) -> Option<T> {
        let first = |is_wanted: &dyn Fn(Priority) -> bool| {
            let ready =
                self.waiting.iter().enumerate().filter(|(_, (own, task))| is_wanted(*own) && may_start(task));
            ready
                .min_by_key(|(_, (priority, _))| priority.rank())
                .map(|(place, &(priority, _))| (place, priority))
        };
        let demand = first(&|priority| priority == Priority::Demand);
        let stream = first(&|priority| priority != Priority::Demand);
        let (place, priority) = match (turns, stream) {
            (Some(turns), Some(_)) if self.demands_in_a_row >= MAX_DEMANDS || demand.is_none() => {
                self.next_in_turn(turns, &first)?
            }
            _ => demand.or(stream)?,
        };
        if priority == Priority::Demand {
            self.demands_in_a_row += 1;
        } else {
            let taken = self.turn.filter(|&(owner, _)| owner == priority).map_or(0, |(_, taken)| taken);
            (self.turn, self.demands_in_a_row) = (Some((priority, taken + 1)), 0);
        }
        self.waiting.remove(place).map(|(_, task)| task)
    }

    /// `first` finds the most urgent of the tasks that are wanted, and of equals the oldest.
    fn next_in_turn(&self, turns: Turns, first: &First<'_>) -> Option<(usize, Priority)> {
        let best = first(&|priority| priority != Priority::Demand)?;
        let may_wait = turns.may_wait && self.demands_in_a_row < MAX_DEMANDS;
        if may_wait && self.demands_in_a_row > 0 && matches!(best.1, Priority::Bulk(_)) {
            return None;
        }
        let Some((owner, taken)) = self.turn.filter(|(owner, _)| owner.rank() <= best.1.rank()) else {
            return Some(best);
        };
        let length =
            if let Priority::Paced(_) = owner { turns.length / PACED_SHARE_OF_TURN } else { turns.length };
        let own = first(&|priority| priority == owner);
        if taken < length && (own.is_some() || may_wait) {
            return own;
        }
        first(&|priority| priority != owner && priority.rank() == best.1.rank()).or(Some(best))
    }

    pub fn take_if(&mut self, is_taken: impl Fn(&T) -> bool) -> Vec<T> {
        let (taken, left): (VecDeque<_>, _) = self.waiting.drain(..).partition(|(_, task)| is_taken(task));
        self.waiting = left;
        taken.into_iter().map(|(_, task)| task).collect()
    }
}

type First<'a> = dyn Fn(&dyn Fn(Priority) -> bool) -> Option<(usize, Priority)> + 'a;

#[cfg(test)]
mod tests {
    use super::*;

    const TURNS: Turns = Turns { length: 32, may_wait: false };

    /// Each stream keeps four tasks waiting, as the reader does. Returns whose tasks ran.
    fn run(streams: &[Priority], count: usize, turns: Option<Turns>) -> Vec<usize> {
        let mut schedule = Schedule::new();
        for (number, &priority) in streams.iter().enumerate().cycle().take(4 * streams.len()) {
            schedule.push(priority, number);
        }
        let next = |_| {
            let number = schedule.pop(|_| true, turns).unwrap();
            schedule.push(streams[number], number);
            number
        };
        (0..count).map(next).collect()
    }

    fn bulk() -> Priority {
        Priority::Bulk(StreamId::fresh())
    }

    #[test]
    fn on_a_seeking_drive_streams_get_long_and_equal_turns() {
        let streams = [bulk(), bulk(), bulk(), bulk()];
        let order = run(&streams, 8 * 32, Some(TURNS));
        let turns: Vec<_> = order.chunk_by(|a, b| a == b).map(|turn| (turn[0], turn.len())).collect();
        assert_eq!(turns, [0, 1, 2, 3, 0, 1, 2, 3].map(|stream| (stream, 32)));
        assert_eq!(run(&streams, 8, None), [0, 1, 2, 3, 0, 1, 2, 3]);
    }

    #[test]
    fn a_player_breaks_into_a_copy_and_players_take_shorter_turns() {
        let (mut schedule, copy) = (Schedule::new(), bulk());
        (0..4).for_each(|_| schedule.push(copy, "copy"));
        assert_eq!(schedule.pop(|_| true, Some(TURNS)), Some("copy"));
        schedule.push(Priority::Paced(StreamId::fresh()), "player");
        assert_eq!(schedule.pop(|_| true, Some(TURNS)), Some("player"));
        assert_eq!(schedule.pop(|_| true, Some(Turns { may_wait: true, ..TURNS })), None);
        assert_eq!(schedule.pop(|_| true, Some(TURNS)), Some("copy"));

        let streams = [bulk(), Priority::Paced(StreamId::fresh()), Priority::Paced(StreamId::fresh())];
        assert_eq!(run(&streams, 24, Some(TURNS)), [[1; 8], [2; 8], [1; 8]].concat());
    }

    #[test]
    fn a_reader_that_only_seeks_goes_first_and_starves_nobody() {
        let order = run(&[Priority::Demand, bulk()], 2 * (MAX_DEMANDS + 1), Some(TURNS));
        assert_eq!(order, [&[0; MAX_DEMANDS][..], &[1]].concat().repeat(2));
    }
}
