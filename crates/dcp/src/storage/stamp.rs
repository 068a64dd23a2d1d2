//! How a file is known again.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::{Duration, SystemTime};

/// Bytes are served only from a file that still has this. It survives replugging, and a careful copy.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Stamp {
    pub size: u64,
    pub modified: SystemTime,
}

/// Tells a file from a copy with the same stamp. It also changes for harmless reasons, such as `chmod` or
/// replugging, so a new one never stops a read: it only means that nothing known of the old one holds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct FileGeneration(u64);

impl Stamp {
    pub fn of(stat: &rustix::fs::Stat) -> Self {
        Self {
            size: stat.st_size.unsigned_abs(),
            modified: time(stat.st_mtime as _, stat.st_mtime_nsec as _),
        }
    }
}

impl FileGeneration {
    pub(super) fn of(facts: impl Hash) -> Self {
        let mut hasher = DefaultHasher::new();
        facts.hash(&mut hasher);
        Self(hasher.finish())
    }
}

pub(super) fn time(seconds: i64, nanoseconds: u32) -> SystemTime {
    let (epoch, span) = (SystemTime::UNIX_EPOCH, Duration::from_secs(seconds.unsigned_abs()));
    let whole = if seconds < 0 { epoch.checked_sub(span) } else { epoch.checked_add(span) };
    whole.and_then(|time| time.checked_add(Duration::from_nanos(nanoseconds.into()))).unwrap_or(epoch)
}
