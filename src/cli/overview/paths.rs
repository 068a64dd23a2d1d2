//! Shortens paths to what a reader needs, since a report is sent on and a mount is shared.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// The names of folders that say nothing of the film in them, apart from any number or punctuation.
const GENERIC_NAMES: [&str; 14] = [
    "", "dcp", "dcps", "imf", "imp", "ov", "vf", "dcpov", "dcpvf", "smpte", "interop", "vol", "volume",
    "package",
];

/// The folders whose paths are left out of all others, the deepest first.
pub struct ShortPaths(Vec<PathBuf>);

impl ShortPaths {
    /// Takes the canonical paths of the sources and of the deliveries in them.
    pub fn new<'a>(sources: &[PathBuf], deliveries: impl Iterator<Item = &'a Path>) -> Self {
        let deliveries: BTreeSet<&Path> = deliveries.collect();
        // A source may be a file in a package, or its folder in an archive.
        let holding = |source: &PathBuf| {
            source.ancestors().find(|path| deliveries.contains(path)).unwrap_or(source).to_owned()
        };
        let tops: BTreeSet<PathBuf> = sources.iter().map(holding).collect();
        // Several sources are told apart by their own names.
        let base_of = |top: &PathBuf| if tops.len() > 1 || top.is_file() { parent(top) } else { top.clone() };
        let mut paths = Self(tops.iter().map(base_of).collect());
        loop {
            paths.0.sort_by_key(|base| std::cmp::Reverse(base.as_os_str().len()));
            let mut seen = BTreeSet::new();
            let unclear = deliveries.iter().filter(|path| {
                let short = paths.strip(path);
                !seen.insert(short) || short.iter().all(|name| is_generic(&name.to_string_lossy()))
            });
            let raised: Vec<&Path> = unclear
                .filter_map(|path| paths.base_of(path))
                .filter(|base| base.parent().is_some())
                .collect();
            if raised.is_empty() {
                return paths;
            }
            paths = Self(
                paths
                    .0
                    .iter()
                    .map(|base| if raised.contains(&&**base) { parent(base) } else { base.clone() })
                    .collect(),
            );
        }
    }

    fn base_of(&self, path: &Path) -> Option<&Path> {
        self.0.iter().find(|base| path.starts_with(base)).map(PathBuf::as_path)
    }

    fn strip<'a>(&self, path: &'a Path) -> &'a Path {
        self.base_of(path).and_then(|base| path.strip_prefix(base).ok()).unwrap_or(path)
    }

    pub fn of(&self, path: &Path) -> String {
        self.strip(path).to_string_lossy().into()
    }

    /// Shortens each path in a text.
    pub fn within(&self, text: &str) -> String {
        let bases = self.0.iter().filter(|base| base.parent().is_some());
        bases.fold(text.to_owned(), |text, base| text.replace(&format!("{}/", base.display()), ""))
    }
}

fn parent(path: &Path) -> PathBuf {
    path.parent().unwrap_or(path).into()
}

fn is_generic(name: &str) -> bool {
    let letters: String = name.chars().filter(|c| c.is_alphabetic()).flat_map(char::to_lowercase).collect();
    // A film may be called 1917.
    GENERIC_NAMES.contains(&&*letters) && (!letters.is_empty() || name.len() < 2)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn short(sources: &[&str], deliveries: &[&str]) -> Vec<String> {
        let sources: Vec<PathBuf> = sources.iter().map(PathBuf::from).collect();
        let paths = ShortPaths::new(&sources, deliveries.iter().map(Path::new));
        deliveries.iter().map(|path| paths.within(path)).collect()
    }

    #[test]
    fn a_path_keeps_what_tells_its_film_from_others() {
        assert_eq!(
            short(&["/home/jo/in"], &["/home/jo/in/Pond", "/home/jo/in/Oak/DCP"]),
            ["Pond", "Oak/DCP"]
        );
        assert_eq!(short(&["/home/jo/Pond"], &["/home/jo/Pond"]), ["Pond"]);
        assert_eq!(short(&["/home/jo/Oak/DCP/ASSETMAP"], &["/home/jo/Oak/DCP"]), ["Oak/DCP"]);
        assert_eq!(
            short(&["/home/jo/Oak"], &["/home/jo/Oak/vol_1", "/home/jo/Oak/vol_2"]),
            ["Oak/vol_1", "Oak/vol_2"]
        );
        assert_eq!(short(&["/m/a", "/m/b"], &["/m/a/Pond", "/m/b/Pond"]), ["a/Pond", "b/Pond"]);
        assert_eq!(short(&["/m/a/Pond", "/m/b/Pond"], &["/m/a/Pond", "/m/b/Pond"]), ["Pond", "b/Pond"]);
        assert_eq!(short(&["/dcp"], &["/dcp"]), ["/dcp"]);
    }
}
