//! Lays a `PackageView` out as folders.

use std::collections::HashMap;
use std::sync::Arc;

use dcp::internals::catalog::AssetRef;
use dcp::internals::views::PackageView;

/// The folders and generated files of one package folder.
pub(super) struct Contents {
    /// All its folders, of which the first is the package folder itself.
    pub folders: Vec<Folder>,
    pub generated: Vec<Arc<[u8]>>,
}

/// One folder of a `Contents`.
#[derive(Default)]
pub(super) struct Folder {
    /// The parent's index in `Contents::folders`.
    pub parent: usize,
    /// The entries, sorted by name.
    pub entries: Vec<(Box<str>, Target)>,
    pub subfolder_count: u32,
}

/// What an entry stands for. A folder or a generated file is given by its index in the `Contents`.
#[derive(Clone, Copy)]
pub(super) enum Target {
    Asset(AssetRef),
    Folder(usize),
    Generated(usize),
}

impl Contents {
    pub fn new(view: &PackageView) -> Self {
        let mut folders = vec![Folder::default()];
        for (position, (name, _)) in view.generated.iter().enumerate() {
            folders[0].entries.push((name.as_str().into(), Target::Generated(position)));
        }
        let mut positions: HashMap<&str, usize> = HashMap::new();
        for (path, asset) in view.files.iter().chain(&view.second_names) {
            let mut parent = 0;
            let mut start = 0;
            for (end, _) in path.match_indices('/') {
                let add = || {
                    let position = folders.len();
                    folders[parent].entries.push((path[start..end].into(), Target::Folder(position)));
                    folders[parent].subfolder_count += 1;
                    folders.push(Folder { parent, ..Folder::default() });
                    position
                };
                parent = *positions.entry(&path[..end]).or_insert_with(add);
                start = end + 1;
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

    /// Returns about how many bytes of memory the contents take.
    pub fn memory_size(&self) -> u64 {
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
