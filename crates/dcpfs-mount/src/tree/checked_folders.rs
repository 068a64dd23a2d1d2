//! Adds `ready`, `by-screen` and the overview's files to the tree.
//!
//! A title there is always a real folder, since a cinema server may not follow links.

use dcp::internals::views::folder_names::{self, AssignedNames, NameRequest};
use dcp_format::hash::Fingerprint;

use super::builder::Builder;
use super::checked::{Checked, ScreenShare};
use super::kdm_files::NamedKdm;
use super::numbers::Inode;
use super::table::{BY_SCREEN, PackageSource, READY, RangeKind};

impl Builder<'_> {
    pub(super) fn add_checked(&mut self, checked: &Checked, kdms: &[NamedKdm]) {
        for (index, (name, bytes)) in checked.files.iter().enumerate() {
            // New bytes get a new inode, so that nothing that the kernel has cached is served for them.
            let inode = self.add_range((name, Fingerprint::of(bytes)), 1, RangeKind::Overview(index));
            self.add_entry(0, name, inode, false, true);
        }
        if let Some(folder) = self.add_fixed_folder(READY, true) {
            checked.ready.iter().for_each(|&title| self.add_ready_title(title, folder, checked));
        }
        let Some(by_screen) = self.add_fixed_folder(BY_SCREEN, true) else { return };
        let request = |screen: &ScreenShare| NameRequest {
            key: screen.name.clone(),
            name: screen.name.clone(),
            suffix: "screen".into(),
            gives_way: false,
        };
        let requests: Vec<NameRequest> = checked.screens.iter().map(request).collect();
        for (screen, name) in
            checked.screens.iter().zip(folder_names::assign(&requests, &[], &mut AssignedNames::new()))
        {
            let folder = self.add_subfolder(by_screen, &name, true);
            screen.titles.iter().for_each(|&title| self.add_ready_title(title, folder, checked));
            for kdm in kdms
                .iter()
                .filter(|kdm| screen.kdms.iter().any(|&own| self.has_bytes_of(kdm, own)))
                .collect::<Vec<_>>()
            {
                self.add_kdm(kdm, folder);
            }
        }
    }

    fn has_bytes_of(&self, kdm: &NamedKdm, other: usize) -> bool {
        self.tree.library.kdms[kdm.index].bytes == self.tree.library.kdms[other].bytes
    }

    fn add_ready_title(&mut self, index: usize, (fixed_folder, parent): (usize, Inode), checked: &Checked) {
        let Some(name) = self.tree.title_names[index].clone() else { return };
        let library = &self.tree.library;
        let title = &library.titles[index];
        let set_id = self.tree.sets[title.playlist.set].numbers.set_id;
        let key = (parent, set_id, library.asset(title.playlist).id, name.clone());
        let is_trimmed = |&package| checked.trims(library, title, package);
        let trimmed: Vec<bool> = title.packages.iter().map(is_trimmed).collect();
        let inode = self.add_range(key, 1, RangeKind::PackageFolder(self.tree.package_folders.len()));
        self.add_entry(fixed_folder, &name, inode, true, true);
        self.add_title_folder(PackageSource::ReadyTitle(index), index, &trimmed, (inode, parent));
    }
}
