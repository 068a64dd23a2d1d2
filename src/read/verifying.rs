//! `--verify`: every reply passes its asset's `Check` first.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};

use super::buffer::{Buffer, Pool};
use super::check::{Check, Gate, MAX_EARLY_READS, Verdict};
use super::drive::Priority;
use super::{AssetKey, Reader, Request};
use crate::catalog::Asset;

pub struct Checks {
    by_asset: Mutex<HashMap<AssetKey, Arc<Mutex<Checked>>>>,
    early_reads: Arc<Pool>,
}

impl Default for Checks {
    fn default() -> Self {
        Self { by_asset: Mutex::default(), early_reads: Pool::new(3 * MAX_EARLY_READS, MAX_EARLY_READS) }
    }
}

/// Its lock is held while hashing, which keeps a reader from running ahead of the hash.
struct Checked {
    check: Check,
    waiting: Vec<Request>,
    is_catching_up: bool,
    /// It has been opened again, and nothing has been asked for since.
    may_restart: bool,
    /// In the pass before this one.
    was_right: bool,
}

impl Checks {
    fn fresh(&self, asset: &Asset, was_right: bool) -> Arc<Mutex<Checked>> {
        let (check, waiting) = (Check::new(asset, &self.early_reads), Vec::new());
        Arc::new(Mutex::new(Checked { check, waiting, is_catching_up: false, may_restart: false, was_right }))
    }

    /// A catch-up that is still under way goes on feeding the old check.
    fn start(&self, key: AssetKey, asset: &Asset, was_right: bool) {
        self.by_asset.lock().insert(key, self.fresh(asset, was_right));
    }

    fn of(&self, key: AssetKey, asset: &Asset) -> Arc<Mutex<Checked>> {
        Arc::clone(self.by_asset.lock().entry(key).or_insert_with(|| self.fresh(asset, false)))
    }

    /// An unfinished pass is taken up by a reader that resumes it, and dropped for one that starts at the start.
    pub(super) fn note_request(&self, key: AssetKey, asset: &Asset, offset: u64) {
        let Some(shared) = self.existing(key) else { return };
        let mut checked = shared.lock();
        if std::mem::take(&mut checked.may_restart) && offset == 0 {
            self.start(key, asset, checked.was_right);
        }
    }

    fn existing(&self, key: AssetKey) -> Option<Arc<Mutex<Checked>>> {
        self.by_asset.lock().get(&key).cloned()
    }

    /// For the first open of an asset that nobody has open. Drives decay, so each pass is checked anew. A
    /// failure stands, unless the asset `is_replaced`. True means that the kernel must forget its bytes.
    pub fn renew(&self, key: AssetKey, asset: &Asset, is_replaced: bool) -> bool {
        let Some(shared) = self.existing(key) else { return false };
        let mut checked = shared.lock();
        match checked.check.verdict {
            _ if is_replaced => self.start(key, asset, false),
            Some(Verdict::Wrong { .. }) => return false,
            Some(Verdict::Right) => self.start(key, asset, true),
            None => checked.may_restart = true,
        }
        true
    }

    pub(super) fn shrink(&self, key: AssetKey) {
        self.existing(key).inspect(|checked| checked.lock().check.drop_early_bytes());
    }

    /// The assets whose hashes have been checked, and whether each was right.
    pub fn verified(&self) -> Vec<(AssetKey, bool)> {
        let all: Vec<_> = self.by_asset.lock().clone().into_iter().collect();
        let describe = |(key, checked): &(AssetKey, Arc<Mutex<Checked>>)| {
            let checked = checked.lock();
            let is_right = checked.check.verdict.as_ref().map(|verdict| *verdict == Verdict::Right);
            Some((*key, is_right.or(checked.was_right.then_some(true))?))
        };
        all.iter().filter_map(describe).collect()
    }
}

impl Reader {
    pub(super) fn reply_checked(self: &Arc<Self>, checks: &Checks, request: Request, bytes: &[u8]) {
        let (asset, shared) = (Arc::clone(&request.asset), checks.of(request.key, &request.asset));
        let mut checked = shared.lock();
        checked.check.feed(&asset, request.range.start, bytes);
        let result = match checked.check.gate(&request.range) {
            Gate::Open => Ok(bytes),
            Gate::Shut(cause) => Err(io::Error::other(cause)),
            Gate::Wait => {
                checked.waiting.push(request);
                return self.go_on(&shared, checked, asset);
            }
        };
        self.go_on(&shared, checked, asset);
        self.deliver(request, result);
    }

    /// Lets the waiting reads go once there is a verdict, or else reads what the hash still needs.
    fn go_on(
        self: &Arc<Self>,
        shared: &Arc<Mutex<Checked>>,
        mut checked: MutexGuard<'_, Checked>,
        asset: Arc<Asset>,
    ) {
        if checked.check.verdict.is_some() {
            let waiting = std::mem::take(&mut checked.waiting);
            drop(checked);
            return waiting.into_iter().for_each(|request| self.serve(request));
        }
        let Some(range) = checked.check.lag(!checked.waiting.is_empty()).filter(|_| !checked.is_catching_up)
        else {
            return;
        };
        checked.is_catching_up = true;
        drop(checked);
        let (reader, shared, hashed, offset) =
            (Arc::clone(self), Arc::clone(shared), Arc::clone(&asset), range.start);
        let feed = move |result: io::Result<Buffer>| {
            let mut checked = shared.lock();
            checked.is_catching_up = false;
            match result {
                Ok(bytes) => {
                    checked.check.feed(&hashed, offset, &bytes);
                    reader.go_on(&shared, checked, hashed);
                }
                Err(error) => {
                    let waiting = std::mem::take(&mut checked.waiting);
                    drop(checked);
                    let cause = format!("its hash can't be checked: {error}");
                    waiting
                        .into_iter()
                        .for_each(|request| reader.deliver(request, Err(io::Error::other(cause.clone()))));
                }
            }
        };
        self.fetch_uncached(asset, range, Priority::Ahead, Box::new(feed));
    }
}
