//! Keeps each asset's hash pass from one open to the next, on a verifying mount.
//!
//! A hash's result belongs to the asset's identity. A pass that has not ended with the right hash is also
//! handed on to a copy that replaces the asset, since a transfer that resumes there has the earlier copy's
//! bytes.

use std::collections::HashMap;
use std::io;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::sync::Arc;

use dcp_format::hash::Hash;
use lru::LruCache;
use parking_lot::Mutex;
use uuid::Uuid;

use super::buffer::{Buffer, Origin, Pool};
use super::hash_pass::{HashPass, HashResult, MAX_EARLY, MAX_EARLY_READS, Permission};
use super::readable::Readable;
use super::request::Request;
use crate::catalog::Identity;

/// How many assets' passes are remembered, for a copy that may replace the asset.
const MAX_REMEMBERED: NonZeroUsize = NonZeroUsize::new(4096).unwrap();

/// The hash passes of all assets of a mount.
pub struct HashPasses {
    table: Mutex<PassTable>,
    /// The buffers for bytes that were served before their turn to be hashed, shared by all passes.
    early_reads: Arc<Pool>,
}

struct PassTable {
    by_identity: HashMap<Identity, SharedPass>,
    /// The newest pass for each asset Id and stated hashes, whichever files it read.
    latest: LruCache<(Uuid, Vec<Hash>), SharedPass>,
}

/// One asset's pass, shared by all its readers. Its lock is held while hashing, which keeps a reader from
/// running ahead of the hash.
#[derive(Clone)]
pub struct SharedPass(Arc<Mutex<PassState>>);

/// An asset's current pass, and what is needed to restart or resume it.
struct PassState {
    pass: HashPass,
    /// The unfinished pass that got furthest. A reader that starts at offset 0 may only be looking at the
    /// header, so the earlier transfer may yet resume.
    interrupted: Option<InterruptedPass>,
    /// Whether no read has come since the asset was opened afresh.
    is_untouched: bool,
    /// The requests that are held back until the hash is known.
    waiting: Vec<Request>,
    /// Whether a read of bytes that the pass lacks is under way.
    is_catching_up: bool,
    opens: usize,
    /// Whether the asset has been opened afresh, so that a read at offset 0 starts a new hash.
    may_restart: bool,
    /// Whether the pass has hashed bytes of files that have since been replaced, so that a wrong hash need
    /// not be the present files' fault.
    is_inherited: bool,
    /// Whether the hash was right in the pass before this one.
    was_right: bool,
}

struct InterruptedPass {
    pass: HashPass,
    is_inherited: bool,
}

/// What the `Reader` must do after a pass has been given bytes.
#[derive(Default)]
pub struct NextSteps {
    /// The requests that waited for the hash, which is now known. They are to be served again.
    pub released: Vec<Request>,
    /// The requests to fail, each with its error.
    pub failed: Vec<(Request, io::Error)>,
    /// A range that is to be read and given to `SharedPass::catch_up`.
    pub lag: Option<Range<u64>>,
}

impl HashPasses {
    pub fn new() -> Self {
        let table = PassTable { by_identity: HashMap::new(), latest: LruCache::new(MAX_REMEMBERED) };
        Self { table: Mutex::new(table), early_reads: Pool::new(3 * MAX_EARLY_READS, MAX_EARLY_READS) }
    }

    /// Returns the asset's pass, which is started or inherited if it has none yet. Returns `None` for an
    /// asset with no hash.
    pub fn of(&self, asset: &Readable) -> Option<SharedPass> {
        if asset.hashes.is_empty() {
            return None;
        }
        let mut table = self.table.lock();
        if let Some(pass) = table.by_identity.get(&asset.identity) {
            return Some(pass.clone());
        }
        let content = (asset.id, asset.hashes.clone());
        let inherited = table.latest.get(&content).and_then(|earlier| {
            let earlier = earlier.0.lock();
            let pass = earlier.further_pass().map_or(&earlier.pass, |interrupted| &interrupted.pass);
            (pass.result != Some(HashResult::Right) && pass.size() == asset.size()).then(|| pass.duplicate())
        });
        let state = PassState {
            may_restart: inherited.is_some(),
            is_inherited: inherited.is_some(),
            pass: inherited.unwrap_or_else(|| HashPass::new(asset.size(), &asset.hashes, &self.early_reads)),
            interrupted: None,
            is_untouched: true,
            waiting: Vec::new(),
            is_catching_up: false,
            opens: 0,
            was_right: false,
        };
        let pass = SharedPass(Arc::new(Mutex::new(state)));
        table.latest.put(content, pass.clone());
        table.by_identity.insert(asset.identity, pass.clone());
        Some(pass)
    }

    /// Notes that the asset was opened, and returns whether the kernel must drop its cached pages. Drives
    /// decay, so an asset that nobody had open is checked anew. A wrong hash stands, unless the asset's files
    /// have been replaced.
    pub fn open(&self, asset: &Readable, has_other_files: bool) -> bool {
        let Some(shared) = self.of(asset) else { return false };
        let mut state = shared.0.lock();
        state.opens += 1;
        state.is_inherited |= has_other_files;
        match state.pass.result {
            _ if state.opens > 1 => return false,
            Some(HashResult::Wrong { .. }) if !state.is_inherited => return false,
            Some(HashResult::Right) => {
                state.pass = HashPass::new(asset.size(), &asset.hashes, &self.early_reads);
                state.interrupted = None;
                state.was_right = !has_other_files;
                state.is_inherited = false;
            }
            _ => {
                state.may_restart = true;
                state.is_untouched = true;
            }
        }
        true
    }

    pub fn close(&self, asset: &Readable) {
        if let Some(shared) = self.of(asset) {
            let mut state = shared.0.lock();
            state.opens = state.opens.saturating_sub(1);
            state.pass.drop_early_bytes();
        }
    }

    /// Forgets the pass of an asset that has left the mount, unless the asset is still open.
    pub fn retire(&self, identity: Identity) {
        let mut table = self.table.lock();
        if table.by_identity.get(&identity).is_some_and(|shared| shared.0.lock().opens == 0) {
            table.by_identity.remove(&identity);
        }
    }

    /// Returns whether the asset's hash was right, or `None` if it has not been checked.
    pub fn is_hash_right(&self, identity: Identity) -> Option<bool> {
        let shared = self.table.lock().by_identity.get(&identity)?.clone();
        let state = shared.0.lock();
        let is_right = state.pass.result.as_ref().map(|result| *result == HashResult::Right);
        is_right.or(state.was_right.then_some(true))
    }
}

impl SharedPass {
    /// Chooses the pass for a request at `offset`. A reader that starts at offset 0 gets a new pass, since it
    /// will read all bytes again. A reader that resumes an interrupted pass gets that pass back.
    pub fn note_request(&self, offset: u64) {
        let mut state = self.0.lock();
        let is_first = std::mem::take(&mut state.is_untouched);
        if offset == 0 && state.may_restart {
            state.restart();
        } else if state.is_resumed_at(offset, is_first) {
            state.resume_interrupted();
        }
        // The kernel's request for the start may be overtaken by those after it.
        state.may_restart &= (1..=MAX_EARLY).contains(&offset);
    }

    /// Hashes the bytes that a request is about to get. Returns the request if it may have them now, and
    /// otherwise holds it back or fails it.
    pub fn offer(&self, request: Request, bytes: &[u8], origins: &[Origin]) -> (Option<Request>, NextSteps) {
        let mut state = self.0.lock();
        let mut allowed = None;
        let mut failed = Vec::new();
        match state.pass.offer(request.range.start, bytes, origins) {
            Permission::Granted => allowed = Some(request),
            Permission::Refused(cause) => failed.push((request, io::Error::other(cause))),
            Permission::Wait => state.waiting.push(request),
        }
        (allowed, NextSteps { failed, ..state.next_steps() })
    }

    /// Hashes the bytes that were read for `NextSteps::lag`. If that read failed, the waiting requests fail
    /// too.
    pub fn catch_up(&self, offset: u64, result: io::Result<Buffer>) -> NextSteps {
        let mut state = self.0.lock();
        state.is_catching_up = false;
        match result
            .and_then(|bytes| state.pass.feed(offset, &bytes, &bytes.origins).map_err(io::Error::other))
        {
            Ok(()) => state.next_steps(),
            Err(error) => {
                let fail =
                    |request| (request, io::Error::other(format!("its hash can't be checked: {error}")));
                NextSteps { failed: state.waiting.drain(..).map(fail).collect(), ..NextSteps::default() }
            }
        }
    }
}

impl PassState {
    /// Returns the interrupted pass if it has hashed more than the current one.
    fn further_pass(&self) -> Option<&InterruptedPass> {
        self.interrupted.as_ref().filter(|interrupted| interrupted.pass.hashed() > self.pass.hashed())
    }

    fn restart(&mut self) {
        let is_furthest = self.further_pass().is_none();
        let restarted = self.pass.restarted();
        let mut pass = std::mem::replace(&mut self.pass, restarted);
        pass.drop_early_bytes();
        if is_furthest {
            self.interrupted = Some(InterruptedPass { pass, is_inherited: self.is_inherited });
        }
        self.is_inherited = false;
    }

    /// Returns whether a request at `offset` continues the interrupted pass. A player that has read the
    /// header and seeks to the footer does not, or a sound copy would never play where a corrupt one has
    /// failed.
    fn is_resumed_at(&self, offset: u64, is_first: bool) -> bool {
        let Some(InterruptedPass { pass, .. }) = self.further_pass() else { return false };
        let is_near_the_break = pass.result.is_none() && offset.abs_diff(pass.hashed()) <= 2 * MAX_EARLY;
        let is_leap = offset > self.pass.hashed() + MAX_EARLY && is_near_the_break;
        !self.pass.leads_up_to(offset) && pass.leads_up_to(offset) && (is_first || is_leap)
    }

    fn resume_interrupted(&mut self) {
        if let Some(InterruptedPass { mut pass, is_inherited }) = self.interrupted.take() {
            pass.take_over_from(&self.pass);
            self.pass = pass;
            self.is_inherited |= is_inherited;
        }
    }

    fn next_steps(&mut self) -> NextSteps {
        if self.pass.result.is_some() {
            return NextSteps { released: std::mem::take(&mut self.waiting), ..NextSteps::default() };
        }
        let lag = if self.is_catching_up { None } else { self.pass.lag(!self.waiting.is_empty()) };
        self.is_catching_up |= lag.is_some();
        NextSteps { lag, ..NextSteps::default() }
    }
}
