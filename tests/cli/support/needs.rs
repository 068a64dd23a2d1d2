//! What a test may find missing. It is then skipped aloud, except in CI, where it fails.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::succeed;

/// `needs!(fuse, shared, "ffmpeg")`.
#[macro_export]
macro_rules! needs {
    (@has $tool:literal) => { $crate::support::needs::has_tool($tool) };
    (@has $thing:ident) => { $crate::support::needs::has::$thing() };
    ($($need:tt),+) => {$(
        if !$crate::needs!(@has $need) {
            return $crate::support::needs::skip(stringify!($need));
        }
    )+};
}

pub mod has {
    pub fn fuse() -> bool {
        std::fs::OpenOptions::new().read(true).write(true).open("/dev/fuse").is_ok()
            && super::has_tool("fusermount3")
    }

    pub fn shared() -> bool {
        super::shared("data/packages").is_dir()
    }

    pub fn root() -> bool {
        rustix::process::geteuid().is_root()
    }

    pub fn clairmeta() -> bool {
        super::venv().join("bin/python").exists()
    }
}

pub fn has_tool(name: &str) -> bool {
    std::env::split_paths(&std::env::var_os("PATH").unwrap()).any(|folder| folder.join(name).exists())
}

pub fn skip(need: &str) {
    let test = std::thread::current().name().unwrap_or_default().to_owned();
    assert!(std::env::var_os("CI").is_none(), "{test} needs {need}");
    // Not `eprintln!`, whose output is hidden for a test that passes.
    std::io::stderr().write_all(format!("SKIPPED {test}: it needs {need}\n").as_bytes()).unwrap();
}

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn shared(path: &str) -> PathBuf {
    std::env::var_os("DCPFS_TEST_SHARED").map_or_else(|| project("../shared"), PathBuf::from).join(path)
}

pub fn shared_package(name: &str) -> PathBuf {
    shared("data/packages").join(name)
}

pub fn shared_packages() -> Vec<PathBuf> {
    let packages: Vec<_> = super::names(&shared("data/packages")).iter().map(|n| shared_package(n)).collect();
    assert_eq!(packages.len(), 10);
    packages
}

/// Made by `scripts/test`.
pub fn venv() -> PathBuf {
    project("target/venv")
}

/// Python that can import `volumes`, which shares no code with dcpfs.
pub fn python() -> Command {
    let mut command = Command::new("/usr/bin/python3");
    command.env("PYTHONDONTWRITEBYTECODE", "1").env("PYTHONPATH", shared("tools"));
    command
}

pub fn volumes_py(action: &str, source: &Path, dest: &Path, options: &[&str]) -> PathBuf {
    succeed(python().args(["-m", "volumes", action]).args([source, dest]).args(options));
    // `fill` copies the modes of a skeleton that may be read-only.
    succeed(Command::new("chmod").args(["-R", "u+w"]).arg(dest));
    dest.to_owned()
}

/// Each asset's UUID and path, by `volumes.py`.
pub fn mapped_assets(package: &Path) -> Vec<(String, String)> {
    let script = "import sys, pathlib, volumes\n\
                  for a in volumes.read_map(pathlib.Path(sys.argv[1])).assets: print(a.id, a.path)";
    let output = succeed(python().args(["-c", script]).arg(package));
    output
        .lines()
        .map(|line| line.split_once(' ').unwrap())
        .map(|(id, path)| (id.into(), path.into()))
        .collect()
}

/// `copy` has the original's assets byte for byte, a map and an index, and nothing else.
#[track_caller]
pub fn assert_same_package(original: &Path, copy: &Path) {
    let assets = mapped_assets(original);
    assert_eq!(mapped_assets(copy), assets);
    let suffix = if original.join("ASSETMAP").exists() { "" } else { ".xml" };
    let mut expected = vec![format!("ASSETMAP{suffix}"), format!("VOLINDEX{suffix}")];
    for (_, path) in assets {
        super::assert_bytes(&copy.join(&path), &std::fs::read(original.join(&path)).unwrap());
        expected.push(path);
    }
    expected.sort();
    assert_eq!(super::walk(copy), expected);
}
