//! Nothing in a destination is lost to `copy`, `join` or `split`, and none of them writes into a source.

mod drives;
mod model;
mod occupants;
mod repairs;
mod sources;
mod stops;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::*;

/// Each file below the folder, with its bytes.
fn contents(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let files = walk(folder).into_iter().filter(|path| folder.join(path).is_file());
    files.map(|path| (path.clone(), std::fs::read(folder.join(path)).unwrap())).collect()
}

/// dcpfs under strace, which does what `injection` says, such as `fsync:signal=KILL:when=2`.
fn tampered(injection: &str) -> Command {
    let mut strace = Command::new("strace");
    strace.args(["-fqo", "/dev/null", "-e", &format!("inject={injection}")]).arg(program());
    strace
}

/// Cuts the film into two volumes on which each chunk has its asset's own name.
fn cut_with_plain_names(film: &Film, volumes: [PathBuf; 2]) -> [PathBuf; 2] {
    film.write_chunks(&volumes, |asset| {
        let chunk = |volume, length| Chunk { volume, path: asset.path.clone(), length };
        match asset.bytes.len() {
            size if asset.path.ends_with(".xml") => vec![chunk(1, size)],
            size => vec![chunk(1, size / 2), chunk(2, size - size / 2)],
        }
    });
    volumes
}

/// The film with another picture, under the same UUIDs and sizes, and so with the very same map.
fn other_edition(film: &Film) -> Film {
    let mut edition = film.clone();
    let picture = film.assets.iter().position(|asset| asset.path == "picture.mxf").unwrap();
    edition.assets[picture].bytes[2000] ^= 1;
    let (old, new) = (film.picture().hash(), edition.picture().hash());
    edition.assets[1].replace(&old, &new);
    let composition = edition.assets[1].hash();
    edition.assets[0].replace(&old, &new);
    edition.assets[0].replace(&film.assets[1].hash(), &composition);
    edition
}

/// The film and a dubbed version of it, under one map.
fn with_dub(film: &Film) -> Film {
    let dub = Asset::track("dub", "dub.mxf", 700);
    let composition = Asset::composition("Dubbed", "CPL_dub.xml", &[film.picture().clone(), dub.clone()]);
    let list = Asset::packing_list("PKL_dub.xml", &[composition.clone(), dub.clone()]);
    Film { assets: [&film.assets[..], &[list, composition, dub]].concat(), ..film.clone() }
}
