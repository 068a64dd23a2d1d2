//! Names the library's KDMs, and adds them to the tree as files.

use std::collections::HashSet;

use dcp::internals::views::folder_names::{self, NameRequest, short};
use dcp_format::hash::Fingerprint;

use super::builder::Builder;
use super::numbers::Inode;
use super::table::RangeKind;

/// One of the library's KDMs, with the name of its file in the mount.
pub(super) struct NamedKdm {
    pub index: usize,
    name: String,
}

impl Builder<'_> {
    /// Gives each KDM its own name, with the ending `.xml` that servers look for. Of equal files only the first gets one.
    pub(super) fn name_kdms(&mut self) -> Vec<NamedKdm> {
        let mut seen = HashSet::new();
        let mut shown = Vec::new();
        let mut requests = Vec::new();
        for (index, file) in self.tree.library.kdms.iter().enumerate() {
            if seen.insert(&file.bytes) {
                shown.push(index);
                requests.push(NameRequest {
                    key: file.path.to_string_lossy().into(),
                    name: file.path.file_stem().unwrap_or_default().to_string_lossy().into(),
                    suffix: short(file.kdm.id.unwrap_or_default()),
                    gives_way: false,
                });
            }
        }
        // In `by-screen`, KDMs lie beside titles.
        let titles = self.tree.title_names.iter().flatten().filter(|_| self.tree.checked.is_some());
        let reserved: Vec<&str> = titles.filter_map(|name| name.strip_suffix(".xml")).collect();
        let names = folder_names::assign(&requests, &reserved, &mut self.continuity.kdm_names);
        shown.into_iter().zip(names).map(|(index, name)| NamedKdm { index, name: name + ".xml" }).collect()
    }

    pub(super) fn add_kdm(
        &mut self,
        NamedKdm { index, name }: &NamedKdm,
        (fixed_folder, parent): (usize, Inode),
    ) {
        let key = (parent, name, Fingerprint::of(&self.tree.library.kdms[*index].bytes));
        let inode = self.add_range(key, 1, RangeKind::Kdm(*index));
        self.add_entry(fixed_folder, name, inode, false, true);
    }
}
