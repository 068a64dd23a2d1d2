//! `--verify`: each asset's hashing pass, from one open to the next.
//!
//! A verdict hangs on the asset's identity. A pass that has not ended well also goes on to a copy that takes the
//! asset's place, since a transfer that resumes there has the earlier copy's bytes.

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
use super::pass::{Gate, HashResult, MAX_EARLY, MAX_EARLY_READS, Pass};
use super::readable::Readable;
use super::request::Request;
use crate::catalog::Identity;

/// How many assets' passes are remembered for a copy that may come.
const MAX_REMEMBERED: NonZeroUsize = NonZeroUsize::new(4096).unwrap();

pub struct Passes {
    state: Mutex<State>,
    early_reads: Arc<Pool>,
}

struct State {
    by_identity: HashMap<Identity, SharedPass>,
    latest: LruCache<(Uuid, Vec<Hash>), SharedPass>,
}

/// Its lock is held while hashing, which keeps a reader from running ahead of the hash.
#[derive(Clone)]
pub struct SharedPass(Arc<Mutex<Progress>>);

struct Progress {
    pass: Pass,
    /// The furthest that was broken off. A reader that starts at the start may only be looking, and the transfer may
    /// yet resume.
    set_aside: Option<SetAside>,
    /// Nothing has been asked for since it was opened afresh.
    is_untouched: bool,
    waiting: Vec<Request>,
    is_catching_up: bool,
    opens: usize,
    /// It has been opened afresh, and a reader that starts at the start gets a new hash.
    may_restart: bool,
    /// It has hashed bytes of other files than these, so a failure need not be theirs.
    is_inherited: bool,
    /// In the pass before this one.
    was_right: bool,
}

struct SetAside {
    pass: Pass,
    is_inherited: bool,
}

/// What the reader is to do next.
#[derive(Default)]
pub struct Sequel {
    /// They have their verdict, and are to be served again.
    pub released: Vec<Request>,
    pub failed: Vec<(Request, io::Error)>,
    /// To be read, and given to `catch_up`.
    pub lag: Option<Range<u64>>,
}

impl Passes {
    pub fn new() -> Self {
        let state = State { by_identity: HashMap::new(), latest: LruCache::new(MAX_REMEMBERED) };
        Self { state: Mutex::new(state), early_reads: Pool::new(3 * MAX_EARLY_READS, MAX_EARLY_READS) }
    }

    /// `None` for an asset with no hash.
    pub fn of(&self, asset: &Readable) -> Option<SharedPass> {
        if asset.hashes.is_empty() {
            return None;
        }
        let mut state = self.state.lock();
        if let Some(pass) = state.by_identity.get(&asset.identity) {
            return Some(pass.clone());
        }
        let content = (asset.id, asset.hashes.clone());
        let inherited = state.latest.get(&content).and_then(|earlier| {
            let earlier = earlier.0.lock();
            let pass = earlier.further_pass().map_or(&earlier.pass, |set_aside| &set_aside.pass);
            (pass.verdict != Some(HashResult::Right) && pass.size() == asset.size()).then(|| pass.duplicate())
        });
        let progress = Progress {
            may_restart: inherited.is_some(),
            is_inherited: inherited.is_some(),
            pass: inherited.unwrap_or_else(|| Pass::new(asset.size(), &asset.hashes, &self.early_reads)),
            set_aside: None,
            is_untouched: true,
            waiting: Vec::new(),
            is_catching_up: false,
            opens: 0,
            was_right: false,
        };
        let pass = SharedPass(Arc::new(Mutex::new(progress)));
        state.latest.put(content, pass.clone());
        state.by_identity.insert(asset.identity, pass.clone());
        Some(pass)
    }

    /// Drives decay, so an asset that nobody had open is checked anew. A failure stands, unless its files are now
    /// others. True means that the kernel must forget its bytes.
    pub fn open(&self, asset: &Readable, has_other_files: bool) -> bool {
        let Some(shared) = self.of(asset) else { return false };
        let mut progress = shared.0.lock();
        progress.opens += 1;
        progress.is_inherited |= has_other_files;
        match progress.pass.verdict {
            _ if progress.opens > 1 => return false,
            Some(HashResult::Wrong { .. }) if !progress.is_inherited => return false,
            Some(HashResult::Right) => {
                progress.pass = Pass::new(asset.size(), &asset.hashes, &self.early_reads);
                progress.set_aside = None;
                (progress.was_right, progress.is_inherited) = (!has_other_files, false);
            }
            _ => (progress.may_restart, progress.is_untouched) = (true, true),
        }
        true
    }

    pub fn close(&self, asset: &Readable) {
        if let Some(shared) = self.of(asset) {
            let mut progress = shared.0.lock();
            progress.opens = progress.opens.saturating_sub(1);
            progress.pass.drop_early_bytes();
        }
    }

    /// For an asset that is no longer on show, or open.
    pub fn retire(&self, identity: Identity) {
        let mut state = self.state.lock();
        if state.by_identity.get(&identity).is_some_and(|shared| shared.0.lock().opens == 0) {
            state.by_identity.remove(&identity);
        }
    }

    /// Whether its hash was right, if it has been checked.
    pub fn verdict(&self, identity: Identity) -> Option<bool> {
        let shared = self.state.lock().by_identity.get(&identity)?.clone();
        let progress = shared.0.lock();
        let is_right = progress.pass.verdict.as_ref().map(|verdict| *verdict == HashResult::Right);
        is_right.or(progress.was_right.then_some(true))
    }
}

impl SharedPass {
    /// A pass that was broken off is taken up by a reader that resumes it. One that starts at the start has no use
    /// for what was hashed of bytes that it will read again.
    pub fn note_request(&self, offset: u64) {
        let mut progress = self.0.lock();
        let is_first = std::mem::take(&mut progress.is_untouched);
        if offset == 0 && progress.may_restart {
            progress.restart();
        } else if progress.is_resumed_at(offset, is_first) {
            progress.take_up_again();
        }
        // The kernel's request for the start may be overtaken by those after it.
        progress.may_restart &= (1..=MAX_EARLY).contains(&offset);
    }

    /// Gives the request back if it may have the bytes now.
    pub fn offer(&self, request: Request, bytes: &[u8], origins: &[Origin]) -> (Option<Request>, Sequel) {
        let mut progress = self.0.lock();
        let (mut allowed, mut failed) = (None, Vec::new());
        match progress.pass.offer(request.range.start, bytes, origins) {
            Gate::Open => allowed = Some(request),
            Gate::Shut(cause) => failed.push((request, io::Error::other(cause))),
            Gate::Wait => progress.waiting.push(request),
        }
        (allowed, Sequel { failed, ..progress.go_on() })
    }

    pub fn catch_up(&self, offset: u64, result: io::Result<Buffer>) -> Sequel {
        let mut progress = self.0.lock();
        progress.is_catching_up = false;
        match result
            .and_then(|bytes| progress.pass.feed(offset, &bytes, &bytes.origins).map_err(io::Error::other))
        {
            Ok(()) => progress.go_on(),
            Err(error) => {
                let fail =
                    |request| (request, io::Error::other(format!("its hash can't be checked: {error}")));
                Sequel { failed: progress.waiting.drain(..).map(fail).collect(), ..Sequel::default() }
            }
        }
    }
}

impl Progress {
    fn further_pass(&self) -> Option<&SetAside> {
        self.set_aside.as_ref().filter(|set_aside| set_aside.pass.hashed() > self.pass.hashed())
    }

    fn restart(&mut self) {
        let (is_furthest, restarted) = (self.further_pass().is_none(), self.pass.restarted());
        let mut pass = std::mem::replace(&mut self.pass, restarted);
        pass.drop_early_bytes();
        if is_furthest {
            self.set_aside = Some(SetAside { pass, is_inherited: self.is_inherited });
        }
        self.is_inherited = false;
    }

    /// Whether the request goes on with the pass that was set aside. A player that has read the header and seeks to the
    /// footer does not, or a sound copy would never play where a corrupt one has failed.
    fn is_resumed_at(&self, offset: u64, is_first: bool) -> bool {
        let Some(SetAside { pass, .. }) = self.further_pass() else { return false };
        let is_near_the_break = pass.verdict.is_none() && offset.abs_diff(pass.hashed()) <= 2 * MAX_EARLY;
        let is_leap = offset > self.pass.hashed() + MAX_EARLY && is_near_the_break;
        !self.pass.leads_up_to(offset) && pass.leads_up_to(offset) && (is_first || is_leap)
    }

    fn take_up_again(&mut self) {
        if let Some(SetAside { mut pass, is_inherited }) = self.set_aside.take() {
            pass.take_over_from(&self.pass);
            self.pass = pass;
            self.is_inherited |= is_inherited;
        }
    }

    fn go_on(&mut self) -> Sequel {
        if self.pass.verdict.is_some() {
            return Sequel { released: std::mem::take(&mut self.waiting), ..Sequel::default() };
        }
        let lag = self.pass.lag(!self.waiting.is_empty()).filter(|_| !self.is_catching_up);
        self.is_catching_up |= lag.is_some();
        Sequel { lag, ..Sequel::default() }
    }
}
