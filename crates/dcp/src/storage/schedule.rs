//! Decides which of a drive's waiting tasks goes next. It does no I/O, and reads no clock.
//!
//! A fast drive takes tasks in order of priority. A drive that seeks loses some 10 ms each time it changes
//! from one stream to another, so there each stream gets a long turn, which only a task of a higher priority
//! interrupts. No task waits for ever, since a stream can be given the wrong priority.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};

/// After this many `Demand` tasks in a row a stream gets a turn, so that a reader that only seeks can't
/// starve a player.
const MAX_DEMANDS: usize = 16;
/// A stream that has been passed over for this many whole turns gets a short turn, whatever its priority.
const MAX_TURNS_PASSED_OVER: usize = 3;
/// How many short turns make a whole one. Players get short turns, since they are few and each must be
/// reached soon.
const SHORT_TURNS_IN_ONE: usize = 4;

/// How urgent a read is, from the most urgent down. A stream is a reader that goes through a file in order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Priority {
    /// A reader that is no stream is waiting for this read.
    Demand,
    /// The read is for a stream that takes its bytes at a pace of its own, as a player does.
    Paced(StreamId),
    /// The read is for a stream that may be a player that has fallen behind. Only a long turn, in which it
    /// can catch up, will tell.
    OnTrial(StreamId),
    /// The read is for a stream whose own pace is above most films': a high frame rate, or a copy to a slow
    /// drive.
    FastPaced(StreamId),
    /// The read is for a stream that takes all that it can get, as a copy does.
    Bulk(StreamId),
    /// The read is for work that nobody waits for, as a mount's own check is.
    Background(StreamId),
}

/// Identifies one sequential reader, so that a drive can keep its reads together.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct StreamId(u64);

/// How streams take turns on a drive that seeks.
#[derive(Debug, Clone, Copy)]
pub(super) struct TurnRules {
    /// How many tasks a bulk stream gets in a row.
    pub length: usize,
    /// Whether the last task has only just ended, so that its reader's next task may be about to come.
    pub may_wait: bool,
}

/// The queue of a drive's waiting tasks.
pub(super) struct Schedule<T> {
    waiting: VecDeque<(Priority, T)>,
    turn: Option<Turn>,
    demands_in_a_row: usize,
    /// How many tasks of streams have gone before a waiting stream of a lower priority.
    overtakings: usize,
}

/// A run of one stream's tasks.
#[derive(Clone, Copy)]
struct Turn {
    owner: Priority,
    /// How many tasks have run in this turn.
    taken: usize,
    /// How many tasks run before anything may interrupt this turn.
    guaranteed: usize,
}

impl StreamId {
    /// Returns an id that no other stream has.
    pub fn fresh() -> Self {
        static LAST: AtomicU64 = AtomicU64::new(0);
        Self(LAST.fetch_add(1, Ordering::Relaxed))
    }
}

impl Priority {
    /// Returns the priority as a number. The lowest number goes first.
    fn rank(self) -> u8 {
        match self {
            Self::Demand => 0,
            Self::Paced(_) => 1,
            Self::OnTrial(_) => 2,
            Self::FastPaced(_) => 3,
            Self::Bulk(_) => 4,
            Self::Background(_) => 5,
        }
    }

    pub fn stream(self) -> Option<StreamId> {
        match self {
            Self::Demand => None,
            Self::Paced(stream)
            | Self::OnTrial(stream)
            | Self::FastPaced(stream)
            | Self::Bulk(stream)
            | Self::Background(stream) => Some(stream),
        }
    }
}

impl<T> Schedule<T> {
    pub fn new() -> Self {
        Self { waiting: VecDeque::new(), turn: None, demands_in_a_row: 0, overtakings: 0 }
    }

    pub fn len(&self) -> usize {
        self.waiting.len()
    }

    pub fn push(&mut self, priority: Priority, task: T) {
        // A stream's tasks keep their order when it turns out to be of another kind.
        for (own, _) in self.waiting.iter_mut().filter(|(own, _)| own.stream() == priority.stream()) {
            *own = priority;
        }
        self.waiting.push_back((priority, task));
    }

    /// Removes and returns the next task among those that `may_start`. `rules` is `None` on a drive that does
    /// not seek. Returns `None` if no task should start now.
    pub fn pop(&mut self, may_start: impl Fn(&T) -> bool, rules: Option<TurnRules>) -> Option<T> {
        let ready: Vec<Priority> =
            self.waiting.iter().filter(|(_, task)| may_start(task)).map(|(priority, _)| *priority).collect();
        let next = match rules {
            Some(rules) => self.next_in_turn(&ready, rules)?,
            None => most_urgent(&ready, |_| true)?,
        };
        if next == Priority::Demand {
            self.demands_in_a_row += 1;
        } else {
            let turn = self.turn.filter(|turn| turn.owner == next).unwrap_or(Turn::of(next, 0));
            self.turn = Some(Turn { taken: turn.taken + 1, ..turn });
            self.demands_in_a_row = 0;
            self.overtakings += usize::from(ready.iter().any(|other| other.rank() > next.rank()));
        }
        let index = self.waiting.iter().position(|(own, task)| *own == next && may_start(task))?;
        self.waiting.remove(index).map(|(_, task)| task)
    }

    /// Returns the priority whose task goes next on a drive that seeks, given those of the `ready` tasks,
    /// oldest first. `None` means waiting a moment for the current reader's next task.
    fn next_in_turn(
        &mut self,
        ready: &[Priority],
        TurnRules { length, may_wait }: TurnRules,
    ) -> Option<Priority> {
        let Some(best) = most_urgent(ready, |other| other != Priority::Demand) else {
            return ready.first().copied();
        };
        let go_on = |turn: &Turn| ready.contains(&turn.owner).then_some(turn.owner);
        if let Some(turn) =
            self.turn.filter(|turn| turn.taken < turn.guaranteed && self.demands_in_a_row == 0)
            && (may_wait || go_on(&turn).is_some())
        {
            return go_on(&turn);
        }
        let short = length / SHORT_TURNS_IN_ONE;
        let is_paced = matches!(best, Priority::Paced(_));
        let is_overdue = self.demands_in_a_row >= MAX_DEMANDS;
        if !is_overdue && ready.contains(&Priority::Demand) {
            return Some(Priority::Demand);
        } else if !is_overdue && may_wait && self.demands_in_a_row > 0 && !is_paced {
            return None;
        }
        if self.overtakings >= MAX_TURNS_PASSED_OVER * length {
            self.overtakings = 0;
            if let Some(&oldest) = ready.iter().find(|other| other.rank() > best.rank()) {
                self.turn = Some(Turn::of(oldest, short));
                return Some(oldest);
            }
        }
        if is_overdue {
            self.turn = Some(Turn::of(best, if is_paced { 2 * short } else { short }));
            return Some(best);
        }
        let Some(turn) = self.turn.filter(|turn| turn.owner.rank() <= best.rank()) else { return Some(best) };
        let length = if let Priority::Paced(_) = turn.owner { short } else { length };
        if turn.taken < length && (may_wait || go_on(&turn).is_some()) {
            return go_on(&turn);
        }
        most_urgent(ready, |other| other != turn.owner && other.rank() == best.rank()).or(Some(best))
    }

    /// Removes and returns all waiting tasks that match.
    pub fn take_if(&mut self, is_taken: impl Fn(&T) -> bool) -> Vec<T> {
        let (taken, left): (VecDeque<_>, _) = self.waiting.drain(..).partition(|(_, task)| is_taken(task));
        self.waiting = left;
        taken.into_iter().map(|(_, task)| task).collect()
    }
}

impl Turn {
    fn of(owner: Priority, guaranteed: usize) -> Self {
        Self { owner, taken: 0, guaranteed }
    }
}

/// Returns the most urgent of the wanted priorities, and of equal ones the oldest.
fn most_urgent(ready: &[Priority], is_wanted: impl Fn(Priority) -> bool) -> Option<Priority> {
    ready.iter().copied().filter(|&priority| is_wanted(priority)).min_by_key(|priority| priority.rank())
}

#[cfg(test)]
mod tests {
    use super::*;

    const TURNS: TurnRules = TurnRules { length: 32, may_wait: false };

    /// Runs `count` tasks while each stream keeps four waiting, as the reader does. Returns the stream of
    /// each task.
    fn run(streams: &[Priority], count: usize, turns: Option<TurnRules>) -> Vec<usize> {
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
        let mut schedule = Schedule::new();
        let copy = bulk();
        (0..4).for_each(|_| schedule.push(copy, "copy"));
        assert_eq!(schedule.pop(|_| true, Some(TURNS)), Some("copy"));
        schedule.push(Priority::Paced(StreamId::fresh()), "player");
        assert_eq!(schedule.pop(|_| true, Some(TURNS)), Some("player"));
        assert_eq!(schedule.pop(|_| true, Some(TurnRules { may_wait: true, ..TURNS })), None);
        assert_eq!(schedule.pop(|_| true, Some(TURNS)), Some("copy"));

        let streams = [bulk(), Priority::Paced(StreamId::fresh()), Priority::Paced(StreamId::fresh())];
        assert_eq!(run(&streams, 24, Some(TURNS)), [[1; 8], [2; 8], [1; 8]].concat());
    }

    #[test]
    fn streams_on_trial_get_long_turns_before_a_copy() {
        let streams = [bulk(), Priority::OnTrial(StreamId::fresh()), Priority::OnTrial(StreamId::fresh())];
        assert_eq!(run(&streams, 64, Some(TURNS)), [[1; 32], [2; 32]].concat());
    }

    #[test]
    fn the_background_comes_after_a_copy_and_is_not_starved() {
        let order = run(&[Priority::Background(StreamId::fresh()), bulk()], 104, Some(TURNS));
        assert_eq!(order, [vec![1; 96], vec![0; 8]].concat());
    }

    #[test]
    fn a_reader_that_only_seeks_goes_first_and_starves_nobody() {
        for (stream, turn) in [(bulk(), 8), (Priority::Paced(StreamId::fresh()), 16)] {
            let order = run(&[Priority::Demand, stream], 2 * (MAX_DEMANDS + turn), Some(TURNS));
            assert_eq!(order, [vec![0; MAX_DEMANDS], vec![1; turn]].concat().repeat(2));
        }
    }

    #[test]
    fn a_stream_that_is_taken_for_a_player_starves_nobody() {
        let streams = [Priority::Paced(StreamId::fresh()), Priority::FastPaced(StreamId::fresh()), bulk()];
        let order = run(&streams, 220, Some(TURNS));
        let count = |stream| order.iter().filter(|&&own| own == stream).count();
        assert_eq!([1, 2].map(count), [8, 8]);
    }
}
