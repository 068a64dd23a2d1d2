//! Whether a join fits into its destination.

use super::asset_writer;
use super::rounds::Join;
use super::selection::{Item, Selection};
use crate::catalog::Library;
use crate::error::Error;
use crate::text;
use crate::transfer::space;

impl Join {
    /// Fails unless the whole package fits, as soon as its size is known, so that nobody swaps drives in vain.
    pub(super) fn check_room(
        &self,
        library: &Library,
        pending: &[Item<'_>],
        selection: &Selection<'_>,
        generated: &[(&str, &[u8])],
    ) -> Result<(), Error> {
        let root = &self.destination.root;
        let max_file = space::Room::at(root)?.0.max_file;
        let mut sizes: Vec<u64> = generated.iter().map(|(_, bytes)| bytes.len() as u64).collect();
        sizes.extend(selection.sets.iter().map(|&set| library.sets[set].map_file.file.stamp.size));
        for item in pending {
            let size = item.asset.size();
            if item.path.is_some() && size > max_file {
                return Err(Error::Machine(format!(
                    "{} has {}, and {} is on FAT, where files stop at 4 GiB. Name a folder on another drive.",
                    item.asset.path,
                    text::size(size),
                    root.display()
                )));
            }
            match &item.path {
                Some(path) if !item.asset.is_damaged && self.destination.has_file_of_size(path, size)? => {}
                Some(path) if item.asset.is_damaged && self.destination.occupant(path)?.is_some() => {}
                _ => sizes.push(asset_writer::bytes_to_write(&self.destination, item)),
            }
        }
        let result = space::check([(root.as_path(), sizes)], self.destination.earlier_job().is_some());
        let wrong = pending.iter().filter(|item| self.wrong_file(item).is_some());
        let wrong: Vec<&str> = wrong.map(|item| &*item.asset.path).collect();
        match result {
            Err(failure) if !wrong.is_empty() => Err(Error::Machine(format!(
                "{failure} The copy there is damaged, and each wrong file is kept until its replacement is whole: {}",
                text::first_few(wrong)
            ))),
            result => result,
        }
    }
}
