//! The layout that `docs/architecture.md` describes, checked against the paths that each source file names.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// The folders of the crates that have layers. Cargo keeps the order between them, and no two of their modules have one name.
const CRATES: [&str; 3] = ["crates/dcp/src", "crates/dcpfs-mount/src", "src"];
/// A module knows only those before it.
const LAYERS: [&str; 13] = [
    "storage", "catalog", "read", "scanner", "essence", "check", "views", "transfer", "api", "watch", "tree",
    "fuse", "cli",
];
/// Any module may use these. They know only each other.
const HELPERS: [&str; 8] =
    ["error", "finding", "lazy", "platform", "progress", "shortage", "text", "threads"];

/// Its segments, without `crate`.
type ItemPath = Vec<String>;
/// Each file's words and signs, without comments and tests, by the path of its module.
type Files = BTreeMap<ItemPath, Vec<String>>;

fn read_files() -> Files {
    let mut files = Files::new();
    let project = Path::new(env!("CARGO_MANIFEST_DIR"));
    for folder in CRATES {
        read_folder(&project.join(folder), &[], &mut files);
    }
    assert!(files.len() > 100);
    files
}

fn read_folder(folder: &Path, module: &[String], files: &mut Files) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        if name.ends_with("tests") || ["testing", "lib", "main"].contains(&&*name) {
            continue;
        }
        let inner = if name == "mod" { module.to_vec() } else { [module, &[name]].concat() };
        if path.is_dir() {
            read_folder(&path, &inner, files);
        } else {
            files.insert(inner, tokens(&fs::read_to_string(path).unwrap()));
        }
    }
}

fn tokens(source: &str) -> Vec<String> {
    let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let mut spaced = String::new();
    for line in code.lines().filter(|line| !line.trim_start().starts_with("//")) {
        for c in line.replace("::", "§").chars().chain([' ']) {
            if c.is_alphanumeric() || c == '_' {
                spaced.push(c);
            } else {
                spaced.extend([' ', c, ' ']);
            }
        }
    }
    spaced.split_whitespace().map(|token| token.replace('§', "::")).collect()
}

/// Takes a path off the front of `rest`, and adds all that its braces stand for.
fn expand(rest: &mut &[String], mut path: ItemPath, paths: &mut Vec<ItemPath>) {
    while let Some(token) = rest.split_off_first() {
        if token == "{" {
            while rest[0] != "}" {
                expand(rest, path.clone(), paths);
                while rest[0] != "," && rest[0] != "}" {
                    *rest = &rest[1..];
                }
                *rest = &rest[usize::from(rest[0] == ",")..];
            }
            *rest = &rest[1..];
            return;
        }
        path.push(token.clone());
        if rest.first().is_none_or(|next| next != "::") {
            break;
        }
        *rest = &rest[1..];
    }
    paths.push(path);
}

/// The paths of several segments, as they are written.
fn written_paths(mut rest: &[String]) -> Vec<ItemPath> {
    let mut paths = Vec::new();
    while let [_, second, ..] = rest {
        if second == "::" {
            expand(&mut rest, Vec::new(), &mut paths);
        } else {
            rest = &rest[1..];
        }
    }
    paths
}

/// The paths into the crate that a file names.
fn own_paths(files: &Files, module: &[String]) -> Vec<ItemPath> {
    let from_root = |path: ItemPath| {
        let steps_up = path.iter().take_while(|segment| *segment == "super").count();
        let whole = [&module[..module.len() - steps_up], &path[steps_up..]].concat();
        match path[0].as_str() {
            "crate" => Some(path[1..].to_vec()),
            _ if steps_up > 0 || files.contains_key(&whole[..=module.len()]) => Some(whole),
            _ => None,
        }
    };
    written_paths(&files[module]).into_iter().filter_map(from_root).collect()
}

/// The file that defines the item, past any `mod.rs` that hands it on.
fn home(files: &Files, path: &[String]) -> ItemPath {
    let length = (1..=path.len()).rfind(|&length| files.contains_key(&path[..length])).unwrap_or(1);
    let (module, item) = (&path[..length], path.get(length));
    let paths = if files.contains_key(module) { own_paths(files, module) } else { Vec::new() };
    let is_origin =
        |origin: &ItemPath| origin.len() > length + 1 && origin.starts_with(module) && origin.last() == item;
    paths.into_iter().find(is_origin).map_or_else(|| module.to_vec(), |origin| home(files, &origin))
}

#[test]
fn a_module_knows_only_those_above_it() {
    let files = read_files();
    let rank = |module: &str| match LAYERS.iter().position(|&layer| layer == module) {
        Some(place) => place,
        None if HELPERS.contains(&module) => 0,
        None => panic!("{module} has no place in the layout"),
    };
    let mut faults = BTreeSet::new();
    for module in files.keys() {
        for path in own_paths(&files, module).iter().filter(|path| rank(&path[0]) > rank(&module[0])) {
            faults.insert(format!("{} uses {}", module.join("::"), path.join("::")));
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn no_two_files_import_each_other() {
    let files = read_files();
    let mut imports = BTreeSet::new();
    for module in files.keys() {
        let paths: BTreeSet<ItemPath> = own_paths(&files, module).into_iter().collect();
        imports.extend(paths.iter().map(|path| (module.join("::"), home(&files, path).join("::"))));
    }
    assert!(imports.contains(&("read::fetch".into(), "storage::drive".into())));
    let mutual: Vec<_> =
        imports.iter().filter(|(a, b)| a < b && imports.contains(&(b.clone(), a.clone()))).collect();
    assert!(mutual.is_empty(), "{mutual:#?}");
}

#[test]
fn what_only_decides_does_not_reach_the_file_system() {
    const MODULES: [&str; 7] = ["fs", "rustix", "nix", "libc", "system", "folders", "mount_table"];
    const METHODS: [&str; 9] = [
        "canonicalize",
        "exists",
        "try_exists",
        "is_dir",
        "is_file",
        "is_symlink",
        "metadata",
        "symlink_metadata",
        "read_dir",
    ];
    let files = read_files();
    let reaches = |tokens: &[String]| {
        written_paths(tokens).iter().flatten().any(|segment| MODULES.contains(&segment.as_str()))
            || tokens
                .windows(3)
                .any(|call| call[0] == "." && METHODS.contains(&call[1].as_str()) && call[2] == "(")
    };
    let reaching: Vec<_> =
        files.iter().filter(|(_, tokens)| reaches(tokens)).map(|(module, _)| module).collect();
    assert!(reaching.iter().any(|module| *module == &["storage", "disk"]));
    let deciders = ["catalog", "read", "essence", "views", "tree"];
    let faults: Vec<_> = reaching.iter().filter(|module| deciders.contains(&module[0].as_str())).collect();
    assert!(faults.is_empty(), "{faults:?}");
}
