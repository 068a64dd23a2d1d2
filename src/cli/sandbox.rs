//! Players that are snaps or Flatpaks. Each has a `/tmp` of its own, so it can't see a mount in ours.

use std::path::{Path, PathBuf};

/// The sandbox that a player runs in, with the name of the snap or the Id of the Flatpak.
pub enum Sandbox {
    Snap(String),
    Flatpak(String),
}

impl Sandbox {
    pub fn of(program: &Path, arguments: &[String]) -> Option<Self> {
        let name = program.file_name()?.to_str()?;
        let application = || match arguments {
            [verb, rest @ ..] if verb == "run" => rest.iter().find(|word| !word.starts_with('-')).cloned(),
            _ => None,
        };
        // A launcher may be reached through links, as with an alias.
        let links = std::iter::successors(Some(program.to_owned()), |link| {
            Some(link.parent()?.join(link.read_link().ok()?))
        });
        match name {
            "snap" => application().map(Self::Snap),
            "flatpak" => application().map(Self::Flatpak),
            _ => links.take(8).find_map(|link| Self::of_launcher(&link)),
        }
    }

    fn of_launcher(path: &Path) -> Option<Self> {
        let folder = path.parent()?;
        let name = path.file_name()?.to_str()?;
        if folder.ends_with("snap/bin") {
            Some(Self::Snap(name.into()))
        } else {
            folder.ends_with("flatpak/exports/bin").then(|| Self::Flatpak(name.into()))
        }
    }

    /// Returns the folders where the player can see a mount, the surest first. Its own exists once it has run.
    pub fn visible_folders(&self) -> Vec<PathBuf> {
        let own = match self {
            // A snap's further programs are called SNAP.PROGRAM.
            Self::Snap(name) => format!("snap/{}/common", name.split('.').next().unwrap_or_default()),
            Self::Flatpak(id) => format!(".var/app/{id}"),
        };
        std::env::home_dir().map(|home| vec![home.join(own), home]).unwrap_or_default()
    }
}
