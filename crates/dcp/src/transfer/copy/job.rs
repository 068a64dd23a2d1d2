//! What goes into one folder: a package, or a title with the packages that it draws on.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::folders::{Choice, Folders, Occupied};
use crate::catalog::KdmFile;
use crate::catalog::leftovers::Leftover;
use crate::catalog::{Library, VolumeSet};
use crate::error::Error;
use crate::read::Fetcher;
use crate::scanner::Scan;
use crate::transfer::join::{Wanted, all_titles, find_title};
use crate::views::folder_names;

/// One folder that a copy is to make on the drive.
pub struct CopyJob {
    pub name: String,
    pub folder: PathBuf,
    /// The folder that the job would have used, if that holds something else.
    pub occupied: Option<Occupied>,
    /// The titles that the folder will hold, by their indexes in the library.
    pub(super) titles: Vec<usize>,
    /// Whether one title was asked for, and not a whole package.
    is_one_title: bool,
    /// The volume sets that the job may take assets from.
    pub(super) sets: Vec<Arc<VolumeSet>>,
    /// The volume set of the package, or of the title's composition.
    pub(super) home: Arc<VolumeSet>,
}

/// Returns one job for the `title`, or else one for each package. `drive` is a canonical path.
pub(super) fn plan(scan: &Scan, drive: &Path, title: Option<&str>) -> Result<Vec<CopyJob>, Error> {
    let Scan { library, fetcher, .. } = scan;
    let mut folders = Folders::on(drive);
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
        is_one_title: false,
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
    // The title's composition may be on a volume that came earlier, or is still to come.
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
        is_one_title: true,
        sets: library.sets.clone(),
        home: Arc::clone(&library.sets[set]),
    })
}

impl CopyJob {
    /// Returns where a KDM goes, or `None` if it does not belong with this job. One that lay in the package goes into
    /// the job's folder, and any other beside it.
    pub(super) fn place_of_kdm(&self, scan: &Scan, leftover: &Leftover) -> Option<PathBuf> {
        let library = &scan.library;
        let KdmFile { file, kdm, .. } = leftover.kdm.as_deref()?;
        let is_for = |title: usize| kdm.composition == Some(library.asset(library.titles[title].playlist).id);
        let is_own = self.titles.iter().any(|&title| is_for(title));
        let is_for_no_title = || !(0..library.titles.len()).any(is_for);
        let name = leftover.path.file_name()?;

        let mut roots = self.home.all_volumes().map(|volume| volume.root());
        let Some(within) = roots.find_map(|root| leftover.path.strip_prefix(root).ok()) else {
            let is_loose = !self.is_one_title && leftover.map.is_none() && is_for_no_title();
            return (is_own || is_loose).then(|| self.folder.with_file_name(name));
        };
        // A KDM from a zip in the package must not make a folder of that zip's name.
        if file.directory.enclosing_archive.as_ref().is_some_and(|archive| self.is_in_home(&archive.path)) {
            return (is_own || !self.is_one_title).then(|| self.folder.join(name));
        }
        (is_own || !self.is_one_title || is_for_no_title()).then(|| self.folder.join(within))
    }

    fn is_in_home(&self, path: &Path) -> bool {
        self.home.all_volumes().any(|volume| path != volume.root() && path.starts_with(volume.root()))
    }
}
