//! A package's view, laid out as folders.

use std::collections::HashMap;
use std::sync::Arc;

use dcp::internals::catalog::AssetRef;
use dcp::internals::views::PackageView;

pub(super) struct Contents {
    /// The package's own folder first.
    pub folders: Vec<Folder>,
    pub generated: Vec<Arc<[u8]>>,
}

#[derive(Default)]
pub(super) struct Folder {
    pub parent: usize,
    /// Sorted by name.
    pub entries: Vec<(Box<str>, Target)>,
    pub subfolder_count: u32,
}

#[derive(Clone, Copy)]
pub(super) enum Target {
    Asset(AssetRef),
    Folder(usize),
    Generated(usize),
}

impl Contents {
    pub fn new(view: &PackageView) -> Self {
        let mut folders = vec![Folder::default()];
        for (place, (name, _)) in view.generated.iter().enumerate() {
            folders[0].entries.push((name.as_str().into(), Target::Generated(place)));
        }
        let mut places: HashMap<&str, usize> = HashMap::new();
        for (path, asset) in view.files.iter().chain(&view.second_names) {
            let (mut parent, mut start) = (0, 0);
            for (end, _) in path.match_indices('/') {
                let add = || {
                    let place = folders.len();
                    folders[parent].entries.push((path[start..end].into(), Target::Folder(place)));
                    folders[parent].subfolder_count += 1;
                    folders.push(Folder { parent, ..Folder::default() });
                    place
                };
                (parent, start) = (*places.entry(&path[..end]).or_insert_with(add), end + 1);
            }
            folders[parent].entries.push((path[start..].into(), Target::Asset(*asset)));
        }
        for folder in &mut folders {
            folder.entries.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        }
        Self { folders, generated: view.generated.iter().map(|(_, bytes)| Arc::clone(bytes)).collect() }
    }

    pub fn generated_size(&self) -> u64 {
        self.generated.iter().map(|bytes| bytes.len() as u64).sum()
    }

    /// About how many bytes it takes.
    pub fn weight(&self) -> u64 {
        const ENTRY: u64 = 100;
        self.generated_size()
            + self.folders.iter().map(|folder| ENTRY * (1 + folder.entries.len() as u64)).sum::<u64>()
    }
}

impl Folder {
    pub fn find(&self, name: &str) -> Option<Target> {
        Some(self.entries[self.entries.binary_search_by(|(own, _)| (**own).cmp(name)).ok()?].1)
    }
}
