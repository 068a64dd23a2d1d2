//! The everyday ingest: each package into a folder of its own on a drive, with its KDMs.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use uuid::Uuid;

use super::files::{self, in_the_way};
use super::intake::{Intake, Stock};
use super::join::{Errand, Join, Round, all_titles, find_title};
use super::pump::Progress;
use super::read_back;
use crate::catalog::leftovers::Leftover;
use crate::catalog::{Content, Set};
use crate::failure::{Failure, OrMachine};
use crate::finding::Finding;
use crate::read::Copies;
use crate::tree;

/// What goes into one folder: a package, or a title with the packages that it draws on.
pub struct Consignment {
    pub name: String,
    pub folder: PathBuf,
    /// By their indexes in the library.
    pub titles: Vec<usize>,
    title: Option<String>,
    /// Those that it may take from.
    sets: Vec<Arc<Set>>,
    home: Arc<Set>,
}

/// `drive` is canonical.
pub fn plan(stock: &Stock, drive: &Path, title: Option<&str>) -> Result<Vec<Consignment>, Failure> {
    let library = &stock.library;
    let Some(words) = title else {
        let of_set = |((index, set), name): ((usize, &Arc<Set>), String)| Consignment {
            folder: drive.join(&name),
            name,
            titles: library.titles_of(index).collect(),
            title: None,
            sets: vec![Arc::clone(set)],
            home: Arc::clone(set),
        };
        return Ok(library.sets.iter().enumerate().zip(tree::package_names(library)).map(of_set).collect());
    };
    let Some(title) = find_title(library, words)? else {
        return Err(Failure::Packages(format!(
            "no title here is called \"{words}\". There are: {}.",
            all_titles(library)
        )));
    };
    let name = tree::title_name(library, title);
    Ok(vec![Consignment {
        folder: drive.join(&name),
        name,
        titles: library
            .titles
            .iter()
            .position(|other| other.playlist == title.playlist)
            .into_iter()
            .collect(),
        title: Some(words.into()),
        sets: library.sets.clone(),
        home: Arc::clone(&library.sets[title.playlist.set]),
    }])
}

impl Consignment {
    /// `findings` is filled whatever the result.
    pub fn copy(
        &self,
        sources: &[PathBuf],
        intake: &Intake,
        reads_back: bool,
        progress: &dyn Progress,
        findings: &mut Vec<Finding>,
    ) -> Result<Round, Failure> {
        // The package chose this name, so a link there is not the user's to follow.
        if self.folder.is_symlink() {
            return Err(in_the_way(&self.folder));
        }
        let join = Join::new(&self.folder, self.title.clone(), intake.clone())?;
        join.on_errand(Errand { sets: self.sets.clone(), reads_back }).offer(sources, progress, findings)
    }

    fn is_in_home(&self, path: &Path) -> bool {
        self.home.all_volumes().any(|volume| path != volume.root() && path.starts_with(volume.root()))
    }

    /// Where the KDM goes, if it belongs with this: into its folder if it lay in the package, and else beside that.
    pub fn place_of_key(&self, stock: &Stock, key: &Leftover) -> Option<PathBuf> {
        let library = &stock.library;
        let ids = |titles: &mut dyn Iterator<Item = usize>| -> HashSet<Uuid> {
            titles.map(|title| library.asset(library.titles[title].playlist).id).collect()
        };
        let wanted = key.key.as_ref()?.1.composition;
        let is_own = wanted.is_some_and(|id| ids(&mut self.titles.iter().copied()).contains(&id));
        let is_anothers = || wanted.is_some_and(|id| ids(&mut (0..library.titles.len())).contains(&id));
        match self.home.all_volumes().find_map(|volume| key.path.strip_prefix(volume.root()).ok()) {
            // One from a zip in the package is not to make a folder of that zip's name.
            Some(_)
                if key
                    .key
                    .as_ref()?
                    .0
                    .place
                    .enclosure
                    .as_ref()
                    .is_some_and(|it| self.is_in_home(&it.path)) =>
            {
                (is_own || self.title.is_none()).then_some(self.folder.join(key.path.file_name()?))
            }
            Some(within) if is_own || self.title.is_none() || !is_anothers() => {
                Some(self.folder.join(within))
            }
            None if is_own || self.title.is_none() && key.map.is_none() && !is_anothers() => {
                Some(self.folder.with_file_name(key.path.file_name()?))
            }
            _ => None,
        }
    }
}

/// Returns where it is. If another file has the name, it takes a number: a KDM for another screen is needed too.
pub fn copy_key(key: &Leftover, place: &Path, intake: &Intake) -> Result<PathBuf, Failure> {
    const MAX_NAMESAKES: usize = 1000;
    let read = |copies: io::Result<Arc<Copies>>| copies.and_then(|it| intake.fetcher.read(&it, 0..it.size()));
    let file = key.key.as_ref().map(|(file, _)| Copies::only(&Content::of_file(file.clone())));
    let bytes = read(file.ok_or(io::ErrorKind::NotFound.into()));
    let bytes = bytes.map_err(|error| Failure::Packages(format!("cannot read {error}")))?;
    let (folder, stem) =
        (place.parent().unwrap_or(place), place.file_stem().unwrap_or_default().to_string_lossy());
    let numbered = (2..MAX_NAMESAKES).map(|number| folder.join(format!("{stem}_{number}.xml")));
    for path in std::iter::once(place.to_owned()).chain(numbered) {
        let is_free = path.symlink_metadata().is_err();
        if is_free {
            let write = || files::replace(&path, &folder.join(".dcpfs-new"), &bytes, None);
            files::make_folder(folder).and_then(|()| write()).or_cannot("write", &path)?;
            path.ancestors().skip(1).take(3).try_for_each(files::sync_folder)?;
        }
        let is_alike = path.symlink_metadata().is_ok_and(|it| it.is_file() && it.len() == bytes.len() as u64);
        if is_alike && read(read_back::whole(&path)).or_cannot("read back", &path)? == bytes {
            return Ok(path);
        } else if is_free {
            return Err(Failure::Machine(format!(
                "{} reads back with other bytes than were written",
                path.display()
            )));
        }
    }
    Err(in_the_way(place))
}
