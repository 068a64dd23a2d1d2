//! Chooses the fewest packages that between them meet all needs, by branch and bound.
//!
//! A version file's folder shows each chosen package whole, and a copy writes all of it, so one package too many may
//! cost a whole film. Taking the package that meets most needs is not enough: with tracks 1-3, 4-6 and 2-5 on offer, it
//! takes three packages where two will do. It may also take one that clashes with a package that is needed later.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::title::PackageRef;

/// How many packages are tried before the search turns greedy, and so may not find the fewest.
const MAX_STEPS: usize = 20_000;
/// How many choices deep the search goes before it turns greedy.
const MAX_BRANCHINGS: usize = 64;

/// Returns the `chosen` packages, followed by the fewest others that meet all `needs`, or `None` if it finds none that
/// fit together. Each need lists the packages that meet it. `fits(package, chosen)` says whether a package can be in
/// one map with those.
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
    /// The needs that each package meets.
    meets: HashMap<PackageRef, Vec<usize>>,
    fits: &'a dyn Fn(PackageRef, &[PackageRef]) -> bool,
    chosen: Vec<PackageRef>,
    /// For each need, how many of the chosen packages meet it.
    times_met: Vec<usize>,
    best: Option<Vec<PackageRef>>,
    steps: usize,
}

impl BranchAndBound<'_> {
    /// Tries each way to meet the needs from `next` on, and keeps the shortest in `best`. It leaves `chosen` as it was.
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

    /// Returns the packages that meet the need and fit the chosen ones. Those that meet the most unmet needs come
    /// first.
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
