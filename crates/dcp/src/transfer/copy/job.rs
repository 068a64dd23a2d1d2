//! What goes into one folder: a package, or a title with the packages that it draws on.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::folders::{Choice, Folders, Occupied};
use crate::catalog::leftovers::Leftover;
use crate::catalog::{KdmFile, Library, Title, VolumeSet};
use crate::error::Error;
use crate::read::Fetcher;
use crate::scanner::Scan;
use crate::transfer::join::Wanted;
use crate::transfer::titles::{find_by_whole_name, find_title, find_titles, no_such_title};
use crate::views::folder_names;

/// One folder that a copy is to make on the drive.
pub struct CopyJob {
    pub name: String,
    pub folder: PathBuf,
    /// The folder that the job would have used, if that holds something else.
    pub occupied: Option<Occupied>,
    /// The titles that the folder is made for, by their indexes in the library.
    pub titles: Vec<usize>,
    /// The whole name or the UUID of the first title, unless a whole package was asked for.
    pub(super) words: Option<String>,
    /// The volume sets that the job may take assets from.
    pub(super) sets: Vec<Arc<VolumeSet>>,
    /// The index of the package's set, or of the one that has the first title's composition.
    pub(super) set: usize,
    pub(super) home: Arc<VolumeSet>,
}

/// A title that was asked for.
struct Request<'a> {
    /// What names it, now and when more packages have arrived.
    words: String,
    /// `None` if its composition may be on a volume that came earlier, or is still to come.
    title: Option<&'a Title>,
}

/// Returns the jobs for the `titles`, or if there is none, one for each package. `drive` is a canonical path.
pub(super) fn plan(scan: &Scan, drive: &Path, titles: &[&str]) -> Result<Vec<CopyJob>, Error> {
    let Scan { library, fetcher, .. } = scan;
    let mut folders = Folders::on(drive);
    if titles.is_empty() {
        let names = folder_names::package_names(library).into_iter().enumerate();
        return Ok(names.map(|(set, name)| of_set(library, set, name, &mut folders, fetcher)).collect());
    }
    // Only a single title may be on a volume that is not here.
    if titles.len() > 1 {
        find_titles(library, titles)?;
    }
    let mut requests: Vec<Request<'_>> =
        titles.iter().map(|words| Request::find(library, words)).collect::<Result<_, _>>()?;
    // Version files come first, since each brings its original along.
    requests.sort_by_key(|request| request.title.is_none_or(|title| title.packages.len() < 2));
    let mut jobs: Vec<CopyJob> = Vec::new();
    for request in requests {
        let holds = |job: &&mut CopyJob| {
            let first = job.titles.first().map(|&index| &library.titles[index]);
            first.zip(request.title).is_some_and(|(first, other)| comes_with(library, other, first))
        };
        let index = request
            .title
            .and_then(|title| library.titles.iter().position(|it| it.playlist == title.playlist));
        match jobs.iter_mut().find(holds) {
            Some(job) => job.titles.extend(index.filter(|index| !job.titles.contains(index))),
            None => jobs.push(of_title(library, request, index, &mut folders, fetcher)?),
        }
    }
    Ok(jobs)
}

impl<'a> Request<'a> {
    /// Finds the title that `words` names.
    fn find(library: &'a Library, words: &str) -> Result<Self, Error> {
        if let Some(title) = find_by_whole_name(library, words)? {
            return Ok(Self { words: words.into(), title: Some(title) });
        }
        match find_title(library, words)? {
            Some(title) => {
                Ok(Self { words: library.asset(title.playlist).id.to_string(), title: Some(title) })
            }
            None => Ok(Self { words: words.into(), title: None }),
        }
    }
}

/// Returns whether the folder of the `first` title has all of the `other` too.
fn comes_with(library: &Library, other: &Title, first: &Title) -> bool {
    let is_there = |package| first.packages.contains(package) && library.package(*package).is_complete;
    other.playlist == first.playlist
        || first.lacks.is_empty() && other.lacks.is_empty() && other.packages.iter().all(is_there)
}

fn of_set(
    library: &Library,
    set: usize,
    name: String,
    folders: &mut Folders<'_>,
    fetcher: &Arc<Fetcher>,
) -> CopyJob {
    let home = &library.sets[set];
    let Choice { folder, occupied } = folders.choose(&name, &Wanted { library, set, title: None, fetcher });
    CopyJob {
        name,
        folder,
        occupied,
        titles: library.titles_of(set).collect(),
        words: None,
        sets: vec![Arc::clone(home)],
        set,
        home: Arc::clone(home),
    }
}

fn of_title(
    library: &Library,
    Request { words, title }: Request<'_>,
    index: Option<usize>,
    folders: &mut Folders<'_>,
    fetcher: &Arc<Fetcher>,
) -> Result<CopyJob, Error> {
    let partial = || library.sets.iter().position(|set| set.volumes.len() < set.volume_count as usize);
    let set = title
        .map(|title| title.playlist.set)
        .or_else(partial)
        .ok_or_else(|| no_such_title(library, &words))?;
    let name = folder_names::make_safe(title.map_or(&words, |title| &library.composition(title).title));
    let Choice { folder, occupied } =
        folders.choose(&name, &Wanted { library, set, title: Some(&words), fetcher });
    Ok(CopyJob {
        name,
        folder,
        occupied,
        titles: index.into_iter().collect(),
        words: Some(words),
        sets: library.sets.clone(),
        set,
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
            let is_loose = self.words.is_none() && leftover.map.is_none() && is_for_no_title();
            return (is_own || is_loose).then(|| self.folder.with_file_name(name));
        };
        // A KDM from a zip in the package must not make a folder of that zip's name.
        if file.directory.enclosing_archive.as_ref().is_some_and(|archive| self.is_in_home(&archive.path)) {
            return (is_own || self.words.is_none()).then(|| self.folder.join(name));
        }
        (is_own || self.words.is_none() || is_for_no_title()).then(|| self.folder.join(within))
    }

    fn is_in_home(&self, path: &Path) -> bool {
        self.home.all_volumes().any(|volume| path != volume.root() && path.starts_with(volume.root()))
    }
}
