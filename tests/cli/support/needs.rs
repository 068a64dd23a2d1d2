//! What tests need from the machine. A test that lacks something says SKIPPED and passes, but in CI it fails.

use std::io::Write;
use std::path::PathBuf;

/// Skips the test unless all of these are present: `needs!(fuse, root, shared, clairmeta, "any-program")`.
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

/// Returns a path in the project's folder, or in the copy of it that `scripts/test` gives the ordinary user.
pub fn project(path: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("DCPFS_TEST_PROJECT").unwrap_or(env!("CARGO_MANIFEST_DIR").into()))
        .join(path)
}

/// Returns a path in the folder of other people's data, which is not distributed with the project.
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

/// Returns the Python environment in which `scripts/test` installs ClairMeta.
pub fn venv() -> PathBuf {
    project("target/venv")
}
