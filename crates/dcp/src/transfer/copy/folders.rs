//! Chooses the folder on a drive: that of an earlier copy, finished or not, or else one that is free.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use dcp_format::chunk_path::fold;

use crate::shortage;
use crate::transfer::join::{Occupancy, Wanted};
use crate::views::folder_names;

/// The folder for a copy, and any folder that was in its way.
pub(super) struct Choice {
    pub folder: PathBuf,
    pub occupied: Option<Occupied>,
}

/// The folder that has the name of a package, and that its copy cannot use.
#[derive(Debug, Clone)]
pub struct Occupied {
    pub folder: PathBuf,
    /// Whether the package in it has the same UUIDs, so that a server should not be given both.
    pub has_same_uuids: bool,
}

/// Gives out the folders on one drive.
pub(super) struct Folders<'a> {
    drive: &'a Path,
    /// The names in the drive before this run, sorted.
    present: Vec<String>,
    /// The names that this run has given out, folded.
    chosen: HashSet<String>,
}

impl<'a> Folders<'a> {
    pub fn on(drive: &'a Path) -> Self {
        let entries = shortage::check(std::fs::read_dir(drive)).into_iter().flatten().flatten();
        let mut present: Vec<String> = entries.filter_map(|it| it.file_name().into_string().ok()).collect();
        present.sort();
        Self { drive, present, chosen: HashSet::new() }
    }

    /// Returns the folder of an earlier copy, or else a free one whose name is `wished` or made from it.
    pub fn choose(&mut self, wished: &str, wanted: &Wanted<'_>) -> Choice {
        let home = &wanted.library.sets[wanted.set];
        let id = home.map().id.to_string();
        let stem =
            if wanted.title.is_some() { wished.to_owned() } else { folder_names::make_safe(&home.name()) };
        let suffixed = format!("{}.{}", for_windows(&stem), &id[..8]);
        let name = for_windows(wished);

        // An earlier run may have had another name for it: beside a rival, or from a volume with no title on it.
        let may_be_own = |other: &&String| {
            [wished, &stem, &id].contains(&other.as_str())
                || other.contains(&format!(".{}", &id[..8]))
                || home.volume_count > 1 && self.drive.join(other).join(".dcpfs-join").exists()
        };
        let mut candidates = std::iter::once(&name).chain(self.present.iter().filter(may_be_own));
        if let Some(own) = candidates.find(|it| self.occupancy(it, wanted) == Occupancy::Own).cloned() {
            let has_same_uuids = self.occupancy(&name, wanted) == Occupancy::SameUuids;
            let occupied = Occupied { folder: self.drive.join(&name), has_same_uuids };
            return self.take(&own, has_same_uuids.then_some(occupied));
        }
        if self.is_free(&name, wanted) {
            return self.take(&name, None);
        }
        let mut free = suffixed.clone();
        for number in 2.. {
            if self.is_free(&free, wanted) {
                break;
            }
            free = format!("{suffixed}.{number}");
        }
        let occupant = self.present.iter().find(|other| fold(other) == fold(&name)).unwrap_or(&name);
        let has_same_uuids = self.occupancy(occupant, wanted) == Occupancy::SameUuids;
        self.take(&free, Some(Occupied { folder: self.drive.join(occupant), has_same_uuids }))
    }

    fn occupancy(&self, name: &str, wanted: &Wanted<'_>) -> Occupancy {
        if self.chosen.contains(&fold(name)) {
            Occupancy::Taken
        } else {
            wanted.occupancy(&self.drive.join(name))
        }
    }

    /// Returns whether a copy may take the name. It must differ from the others in more than case: Linux allows such
    /// twins on NTFS, and Windows then shows one folder's files under both.
    fn is_free(&self, name: &str, wanted: &Wanted<'_>) -> bool {
        let has_twin = self.present.iter().any(|other| other != name && fold(other) == fold(name));
        !has_twin && self.occupancy(name, wanted) == Occupancy::Free
    }

    fn take(&mut self, name: &str, occupied: Option<Occupied>) -> Choice {
        self.chosen.insert(fold(name));
        Choice { folder: self.drive.join(name), occupied }
    }
}

/// Adds `_` to a name such as `AUX` or `Con.Air`. Windows takes it for a device, as does ntfs-3g on desktops.
pub(super) fn for_windows(name: &str) -> String {
    let stem = name.split('.').next().unwrap_or_default();
    let upper = stem.trim_end().to_uppercase();
    let port = upper.strip_prefix("COM").or_else(|| upper.strip_prefix("LPT"));
    let is_port = port.is_some_and(|rest| rest.chars().count() == 1 && "0123456789¹²³".contains(rest));
    if is_port || ["CON", "PRN", "AUX", "NUL"].contains(&&*upper) {
        format!("{stem}_{}", &name[stem.len()..])
    } else {
        name.to_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::for_windows;

    #[test]
    fn only_the_names_of_devices_are_changed() {
        assert_eq!(
            ["aux", "Con.Air", "LPT1", "com²"].map(for_windows),
            ["aux_", "Con_.Air", "LPT1_", "com²_"]
        );
        for name in ["Con Air", "COM", "COM10", "Null", "a.con"] {
            assert_eq!(for_windows(name), name);
        }
    }
}
