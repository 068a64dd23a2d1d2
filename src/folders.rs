//! Folders that may not exist yet, or may not answer: mount points, destinations and targets of links.

use std::fs;
use std::io;
use std::path::{Component, Path, PathBuf};

/// Also for a path that doesn't exist yet, or whose mount no longer answers.
pub fn canonical(path: &Path) -> io::Result<PathBuf> {
    let path = std::path::absolute(path)?;
    path.canonicalize().or_else(|error| match (path.parent(), path.file_name()) {
        (Some(parent), Some(name)) => Ok(canonical(parent)?.join(name)),
        _ => Err(error),
    })
}

/// Where the link points, by its words alone: the target is not touched.
pub fn link_target(link: &Path) -> Option<PathBuf> {
    let mut target = link.parent()?.to_owned();
    for component in fs::read_link(link).ok()?.components() {
        match component {
            Component::ParentDir => drop(target.pop()),
            Component::CurDir => {}
            other => target.push(other),
        }
    }
    Some(target)
}

/// The folders that we made. When it is dropped, those that are empty are removed.
#[derive(Default)]
pub struct MadeFolders(Vec<PathBuf>);

impl MadeFolders {
    /// Makes the folder and its missing parents.
    pub fn make(&mut self, path: &Path) -> io::Result<()> {
        let missing: Vec<&Path> = path.ancestors().take_while(|folder| !folder.exists()).collect();
        for folder in missing.into_iter().rev() {
            fs::create_dir(folder)?;
            self.0.push(folder.to_owned());
        }
        Ok(())
    }

    pub fn parents(&self) -> impl Iterator<Item = &Path> {
        self.0.iter().filter_map(|folder| folder.parent())
    }
}

impl Drop for MadeFolders {
    fn drop(&mut self) {
        for folder in self.0.iter().rev() {
            let _ = fs::remove_dir(folder);
        }
    }
}
