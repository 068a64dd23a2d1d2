//! Tells one drive from another, wherever each is mounted and whenever it comes back.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::mount_table::Mount;

/// The file systems whose files have no ctime of their own, so that two drives can have files that look the same.
const WITHOUT_CTIME: [&str; 4] = ["vfat", "msdos", "exfat", "fuseblk"];

/// What a mounted file system is called.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DriveName {
    /// A text that no other drive has. It may change for the same drive, as when that gets another enclosure.
    pub id: String,
    /// The label that the drive was formatted with.
    pub label: Option<String>,
}

impl DriveName {
    pub fn of(mount: &Mount) -> Self {
        let device = if mount.source.starts_with("/dev") { mount.source.canonicalize().ok() } else { None };
        let in_sysfs = |file: &str| {
            let folder = Path::new("/sys/class/block").join(device.as_ref()?.file_name()?);
            Some(fs::read_to_string(folder.join(file)).ok()?.trim().to_owned())
        };
        let links = |kind: &str| device.as_deref().map(|device| links_to(device, kind)).unwrap_or_default();
        // A duplicator gives each drive the same UUID, so the serial number counts too.
        let mut names = [links("by-uuid"), links("by-id")].concat();
        if let Some(image) = in_sysfs("loop/backing_file") {
            // A copy of an image has its UUID, and may be put in its place.
            names.extend(fs::metadata(&image).map(|metadata| metadata.ino().to_string()));
            names.push(image);
        }
        if names.is_empty() {
            names = vec![mount.source.to_string_lossy().into(), mount.point.to_string_lossy().into()];
            // Nothing tells such a drive from the next one in its place, so each plugging counts as a new drive.
            if WITHOUT_CTIME.contains(&&*mount.file_system) {
                names.extend(
                    fs::read_to_string("/proc/sys/kernel/random/boot_id").map(|id| id.trim().to_owned()),
                );
                names.extend(in_sysfs("diskseq").or_else(|| in_sysfs("../diskseq")));
            }
        }
        let label = links("by-label").first().map(|label| unescape(label));
        Self { id: format!("{} {}", mount.file_system, names.join(" ")), label }
    }
}

/// Returns the sorted names that udev has given the device in one of its folders.
fn links_to(device: &Path, kind: &str) -> Vec<String> {
    let entries = fs::read_dir(Path::new("/dev/disk").join(kind)).into_iter().flatten().flatten();
    let own = entries.filter(|entry| entry.path().canonicalize().is_ok_and(|target| target == device));
    let mut names: Vec<String> = own.map(|entry| entry.file_name().to_string_lossy().into()).collect();
    names.sort();
    names
}

/// Decodes the `\x20` that udev writes for a space, and the like.
fn unescape(name: &str) -> String {
    let mut pieces = name.split("\\x");
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (digits, rest) = piece.split_at_checked(2).unwrap_or(("", piece));
        text.extend(u8::from_str_radix(digits, 16).map(char::from));
        text += rest;
    }
    text
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_label_has_its_spaces() {
        assert_eq!(super::unescape(r"Venue\x202\x2fÅ"), "Venue 2/Å");
    }
}
