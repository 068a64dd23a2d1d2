//! Chooses the fewest packages that between them meet all needs, by branch and bound.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::title::PackageRef;

/// Past either, each need takes the package that meets most, so the answer may not be the fewest.
const MAX_STEPS: usize = 20_000;
const MAX_BRANCHINGS: usize = 64;

/// `needs` has the packages that meet each. `fits(package, chosen)` says whether it can be in one map with those.
/// The result starts with `chosen`.
pub(super) fn fewest(
    chosen: Vec<PackageRef>,
    needs: &[&[PackageRef]],
    fits: &dyn Fn(PackageRef, &[PackageRef]) -> bool,
) -> Option<Vec<PackageRef>> {
    let mut meets: HashMap<PackageRef, Vec<usize>> = HashMap::new();
    for (need, holders) in needs.iter().enumerate() {
        for &holder in *holders {
            meets.entry(holder).or_default().push(need);
        }
    }
    let mut search =
        BranchAndBound { needs, meets, fits, chosen, times_met: vec![0; needs.len()], best: None, steps: 0 };
    search.extend(0, 0);
    search.best
}

struct BranchAndBound<'a> {
    needs: &'a [&'a [PackageRef]],
    meets: HashMap<PackageRef, Vec<usize>>,
    fits: &'a dyn Fn(PackageRef, &[PackageRef]) -> bool,
    chosen: Vec<PackageRef>,
    times_met: Vec<usize>,
    best: Option<Vec<PackageRef>>,
    steps: usize,
}

impl BranchAndBound<'_> {
    /// The needs before `next` are met. It leaves `chosen` as it was.
    fn extend(&mut self, mut next: usize, branchings: usize) {
        let start = self.chosen.len();
        while self.best.as_ref().is_none_or(|best| self.chosen.len() < best.len()) {
            let Some(need) = (next..self.needs.len()).find(|&need| self.times_met[need] == 0) else {
                self.best = Some(self.chosen.clone());
                break;
            };
            next = need;
            let options = self.options(need);
            if let [only, others @ ..] = &options[..]
                && (others.is_empty() || branchings >= MAX_BRANCHINGS || self.steps > MAX_STEPS)
            {
                self.choose(*only);
                continue;
            }
            for option in options {
                self.choose(option);
                self.extend(next, branchings + 1);
                self.unchoose();
                if self.steps > MAX_STEPS {
                    break;
                }
            }
            break;
        }
        while self.chosen.len() > start {
            self.unchoose();
        }
    }

    /// Those that meet most first.
    fn options(&self, need: usize) -> Vec<PackageRef> {
        let mut options: Vec<PackageRef> =
            self.needs[need].iter().copied().filter(|&holder| (self.fits)(holder, &self.chosen)).collect();
        options.sort_by_cached_key(|holder| {
            Reverse(self.meets[holder].iter().filter(|&&met| self.times_met[met] == 0).count())
        });
        options
    }

    fn choose(&mut self, package: PackageRef) {
        self.steps += 1;
        self.chosen.push(package);
        self.meets[&package].iter().for_each(|&need| self.times_met[need] += 1);
    }

    fn unchoose(&mut self) {
        if let Some(package) = self.chosen.pop() {
            self.meets[&package].iter().for_each(|&need| self.times_met[need] -= 1);
        }
    }
}
