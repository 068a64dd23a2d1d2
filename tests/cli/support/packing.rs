//! Archives, by real tools and by `packers.py`.

use std::path::{Path, PathBuf};

use super::shell;

/// `script` packs `$film` into `$out`, in the folder above the film. `packer MAKER` runs `packers.py`.
#[track_caller]
pub fn pack(script: &str, folder: &Path, archive: &Path) -> PathBuf {
    std::fs::create_dir_all(archive.parent().unwrap()).unwrap();
    let start = r#"cd "$0/.."; film=${0##*/} out=$1 source=$2
        packer() { /usr/bin/python3 -c "$source" "$1" "$PWD/$film" "$out"; }"#;
    shell(&format!("{start}\n{script}"), &[folder, archive, include_str!("../../packers.py").as_ref()])
        .exits(0);
    archive.to_owned()
}

/// Deflated, by Info-ZIP.
#[track_caller]
pub fn zip(folder: &Path, archive: &Path) -> PathBuf {
    pack(r#"zip -qr1 "$out" "$film""#, folder, archive)
}
