//! The last step of a join, which makes its folder a package.

use std::collections::HashMap;

use super::proof;
use super::rounds::Join;
use super::selection::Item;
use crate::catalog::Library;
use crate::error::{Error, OrMachine};
use crate::read::hashing_reader::HashingReader;
use crate::transfer::files;
use crate::views::PackageView;

impl Join {
    /// Makes the folder a package, once every asset is proved. Returns the paths of the files that it has replaced.
    pub(super) fn finish(
        &mut self,
        library: &Library,
        items: &[Item<'_>],
        view: &PackageView,
        generated: &[(&str, &[u8])],
        reader: HashingReader<'_>,
    ) -> Result<Vec<String>, Error> {
        let reads_back = self.part_of_copy.as_ref().is_some_and(|part_of_copy| part_of_copy.reads_back);
        if reads_back {
            let unread: Vec<&Item<'_>> = items.iter().filter(|item| !self.was_right_before(item)).collect();
            proof::read_back(&mut self.destination, library, &unread, reader, &self.proofs)?;
        }
        let mut replaced = Vec::new();
        for item in items {
            if let Some(wrong) = self.wrong_file(item) {
                proof::replace(&mut self.destination, library, item, wrong, reader, &self.proofs)?;
                replaced.extend(item.path.as_deref().map(String::from));
            }
        }
        self.write_second_names(library, view)?;
        for &(name, bytes) in generated {
            if self.destination.complete(name, bytes, view.modified)? {
                replaced.push(name.into());
            }
        }
        self.destination.publish(generated, view.modified)?;
        if reads_back {
            proof::read_back_generated(&self.destination, generated, reader)?;
        }
        self.destination.remove_state()?;
        Ok(replaced)
    }

    fn write_second_names(&mut self, library: &Library, view: &PackageView) -> Result<(), Error> {
        let paths: HashMap<_, _> =
            view.files.iter().map(|(path, asset)| (library.asset(*asset).id, path)).collect();
        for (second_name, asset) in &view.second_names {
            let asset = library.asset(*asset);
            if let Some(path) = paths.get(&asset.id).map(|path| self.destination.root.join(&***path)) {
                let bytes = files::read(&path).or_cannot("read", &path)?;
                self.destination.put(
                    second_name,
                    &bytes,
                    asset.content.modified().unwrap_or(view.modified),
                )?;
            }
        }
        Ok(())
    }
}
