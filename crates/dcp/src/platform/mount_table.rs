//! Reads what is mounted where from `/proc/self/mountinfo`, which touches no drive.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

/// The kernel's table of mounts. Polling an open descriptor of it for `POLLPRI` reports each change.
pub const PATH: &str = "/proc/self/mountinfo";
/// The FUSE subtype that marks a mount as dcpfs's own.
pub const SUBTYPE: &str = "dcpfs";

/// One line of the mount table.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Mount {
    /// The kernel's number for the mount.
    pub id: String,
    /// The device number, as `MAJOR:MINOR`.
    pub device: String,
    pub point: PathBuf,
    /// The folder of the file system that appears at the point. It is `/`, except in a bind mount or a subvolume.
    pub root: PathBuf,
    /// The file system's type, such as `ext4` or `fuse.sshfs`.
    pub file_system: String,
    /// What was mounted, such as `/dev/sdb1`.
    pub source: PathBuf,
    pub is_dcpfs: bool,
}

/// Returns all mounts in order of mounting, so that a later one at the same point covers an earlier one. The
/// list is empty if the table can't be read.
pub fn read() -> Vec<Mount> {
    let table = crate::shortage::check(std::fs::read(PATH)).unwrap_or_default();
    table.split(|&byte| byte == b'\n').filter_map(parse_line).collect()
}

/// Returns the topmost mount whose mount point is exactly `point`.
pub fn at(point: &Path) -> Option<Mount> {
    read().into_iter().rfind(|mount| mount.point == point)
}

/// Returns the mount that a canonical path lies on.
pub fn holding<'a>(mounts: &'a [Mount], path: &Path) -> Option<&'a Mount> {
    mounts
        .iter()
        .filter(|mount| path.starts_with(&mount.point))
        .max_by_key(|mount| mount.point.as_os_str().len())
}

/// Returns the mount point of the dcpfs mount that the path lies in, or `None` if it lies in none.
pub fn dcpfs_point_above(path: &Path) -> Option<PathBuf> {
    let path = crate::platform::folders::canonical(path).ok()?;
    holding(&read(), &path).filter(|mount| mount.is_dcpfs).map(|mount| mount.point.clone())
}

/// Returns the mount points of all dcpfs mounts.
pub fn dcpfs_points() -> Vec<PathBuf> {
    read().into_iter().filter(|mount| mount.is_dcpfs).map(|mount| mount.point).collect()
}

fn parse_line(line: &[u8]) -> Option<Mount> {
    let fields: Vec<&[u8]> = line.split(|&byte| byte == b' ').collect();
    let mut last_fields = fields.iter().skip(6).skip_while(|&&field| field != b"-").skip(1);
    let kind = last_fields.next()?;
    let text = |index: usize| String::from_utf8_lossy(fields[index]).into_owned();
    let is_dcpfs = kind.strip_prefix(b"fuse.") == Some(SUBTYPE.as_bytes());
    Some(Mount {
        id: text(0),
        device: text(2),
        point: unescape(fields[4]),
        root: unescape(fields[3]),
        file_system: String::from_utf8_lossy(kind).into(),
        source: last_fields.next().map(|field| unescape(field)).unwrap_or_default(),
        is_dcpfs,
    })
}

/// Decodes a path of the mount table, where spaces, tabs, newlines and backslashes are three octal digits.
fn unescape(mut field: &[u8]) -> PathBuf {
    let mut bytes = Vec::new();
    loop {
        let (byte, rest) = match field {
            [b'\\', a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', rest @ ..] => {
                ((a - b'0') << 6 | (b - b'0') << 3 | (c - b'0'), rest)
            }
            [byte, rest @ ..] => (*byte, rest),
            [] => return OsString::from_vec(bytes).into(),
        };
        bytes.push(byte);
        field = rest;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_point_with_a_space_is_read_past_optional_fields() {
        let mount =
            parse_line(br"36 35 0:53 / /mnt/my\040film\134 ro,nosuid shared:1 - fuse.dcpfs /a ro").unwrap();
        assert_eq!(
            (mount.point, mount.device, mount.is_dcpfs),
            (r"/mnt/my film\".into(), "0:53".into(), true)
        );
    }
}
