//! What goes into one folder: a package, or a title with the packages that it draws on.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use uuid::Uuid;

use super::folders::{Choice, Folders, Occupied};
use crate::catalog::leftovers::Leftover;
use crate::catalog::{Library, VolumeSet};
use crate::error::Error;
use crate::finding::Finding;
use crate::read::Fetcher;
use crate::transfer::join::{CopyOptions, Join, Round, Wanted, all_titles, find_title};
use crate::transfer::{Progress, Scan, Scanner, SourceFolders};
use crate::views::folder_names;

pub struct CopyJob {
    pub name: String,
    pub folder: PathBuf,
    /// The folder that it would have had, if that holds something else.
    pub occupied: Option<Occupied>,
    /// By their indexes in the library.
    pub titles: Vec<usize>,
    title: Option<String>,
    /// Those that it may take from.
    sets: Vec<Arc<VolumeSet>>,
    pub home: Arc<VolumeSet>,
}

/// `drive` is canonical.
pub fn plan(
    scan: &Scan,
    drive: &Path,
    title: Option<&str>,
    fetcher: &Arc<Fetcher>,
) -> Result<Vec<CopyJob>, Error> {
    let (library, mut folders) = (&scan.library, Folders::on(drive));
    if let Some(words) = title {
        return Ok(vec![of_title(library, words, &mut folders, fetcher)?]);
    }
    let names = folder_names::package_names(library).into_iter().enumerate();
    Ok(names.map(|(set, name)| of_set(library, set, name, &mut folders, fetcher)).collect())
}

fn of_set(
    library: &Library,
    index: usize,
    name: String,
    folders: &mut Folders<'_>,
    fetcher: &Arc<Fetcher>,
) -> CopyJob {
    let home = &library.sets[index];
    let Choice { folder, occupied } =
        folders.choose(&name, &Wanted { library, set: index, title: None, fetcher });
    CopyJob {
        name,
        folder,
        occupied,
        titles: library.titles_of(index).collect(),
        title: None,
        sets: vec![Arc::clone(home)],
        home: Arc::clone(home),
    }
}

fn of_title(
    library: &Library,
    words: &str,
    folders: &mut Folders<'_>,
    fetcher: &Arc<Fetcher>,
) -> Result<CopyJob, Error> {
    let title = find_title(library, words)?;
    // Its composition may be on a volume that came earlier, or is still to come.
    let partial = || library.sets.iter().position(|set| set.volumes.len() < set.volume_count as usize);
    let Some(set) = title.map(|title| title.playlist.set).or_else(partial) else {
        let titles = all_titles(library);
        return Err(Error::Packages(format!("no title here is called \"{words}\". There are: {titles}.")));
    };
    let name = folder_names::make_safe(title.map_or(words, |title| &library.composition(title).title));
    let Choice { folder, occupied } =
        folders.choose(&name, &Wanted { library, set, title: Some(words), fetcher });
    let index = title.and_then(|title| library.titles.iter().position(|it| it.playlist == title.playlist));
    Ok(CopyJob {
        name,
        folder,
        occupied,
        titles: index.into_iter().collect(),
        title: Some(words.into()),
        sets: library.sets.clone(),
        home: Arc::clone(&library.sets[set]),
    })
}

impl CopyJob {
    /// `findings` is filled whatever the result.
    pub fn copy(
        &self,
        sources: &[PathBuf],
        source_folders: &SourceFolders,
        scanner: &Scanner,
        reads_back: bool,
        progress: &dyn Progress,
        findings: &mut Vec<Finding>,
    ) -> Result<Round, Error> {
        // The package chose this name, so a link there is not the user's to follow.
        if self.folder.is_symlink() {
            return Err(Error::InTheWay(self.folder.to_owned()));
        }
        source_folders.refuse(&self.folder)?;
        let join = Join::new(&self.folder, self.title.clone(), scanner.clone())?;
        let copy_options = CopyOptions { sets: self.sets.clone(), reads_back };
        join.with_copy_options(copy_options).offer(sources, progress, findings)
    }

    fn is_in_home(&self, path: &Path) -> bool {
        self.home.all_volumes().any(|volume| path != volume.root() && path.starts_with(volume.root()))
    }

    /// Where the KDM goes, if it belongs with this: into its folder if it lay in the package, and else beside that.
    pub fn place_of_key(&self, scan: &Scan, key: &Leftover) -> Option<PathBuf> {
        let library = &scan.library;
        let ids = |titles: &mut dyn Iterator<Item = usize>| -> HashSet<Uuid> {
            titles.map(|title| library.asset(library.titles[title].playlist).id).collect()
        };
        let wanted = key.kdm.as_ref()?.1.composition;
        let is_own = wanted.is_some_and(|id| ids(&mut self.titles.iter().copied()).contains(&id));
        let is_anothers = || wanted.is_some_and(|id| ids(&mut (0..library.titles.len())).contains(&id));
        match self.home.all_volumes().find_map(|volume| key.path.strip_prefix(volume.root()).ok()) {
            // One from a zip in the package is not to make a folder of that zip's name.
            Some(_)
                if key
                    .kdm
                    .as_ref()?
                    .0
                    .directory
                    .enclosing_archive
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
