//! Names the slips that people make on the command line, where the parser would say something less helpful.

use std::ffi::OsString;
use std::path::Path;

use super::units::parse_size;
use crate::failure::Failure;
use crate::text;

/// `arguments` has its flags first, then `--`, then the paths.
pub fn check(arguments: &[OsString]) -> Result<(), Failure> {
    let Some(dashes) = arguments.iter().position(|word| word == "--") else { return Ok(()) };
    let (flags, paths) = (&arguments[..dashes], &arguments[dashes + 1..]);
    if flags.iter().any(|flag| flag == "--help" || flag == "-h") {
        return Ok(());
    }
    check_units(flags, paths)?;
    let (name, meaning) = match flags.get(1).and_then(|command| command.to_str()) {
        Some("mount") => ("MOUNTPOINT", "an empty or new folder to mount on"),
        Some("copy") => ("DRIVE", "the drive or folder to copy to"),
        Some("join") => ("DEST", "the folder of the new package"),
        Some("split") => ("DEST", "a folder for the volumes"),
        _ => return Ok(()),
    };
    match paths {
        [source] => Err(Failure::CommandLine(format!(
            "{name} is missing: after the source, name {meaning}. As in: dcpfs {} {} {name}",
            flags[1].display(),
            text::quoted(source)
        ))),
        _ => Ok(()),
    }
}

/// In `--volume-size 32 GB`, the size would be 32 bytes, and `GB` a folder.
fn check_units(flags: &[OsString], paths: &[OsString]) -> Result<(), Failure> {
    let line =
        flags.iter().map(|word| word.to_string_lossy()).collect::<Vec<_>>().join(" ").replace('=', " ");
    let words: Vec<&str> = line.split(' ').collect();
    let bare = words.windows(2).find(|pair| pair[0].ends_with("-size") && pair[1].parse::<f64>().is_ok());
    let is_unit = |word: &&str| {
        word.starts_with(char::is_alphabetic)
            && parse_size(&format!("1{word}")).is_ok_and(|size| size > 1)
            && !Path::new(word).exists()
    };
    match bare.zip(paths.iter().filter_map(|path| path.to_str()).find(is_unit)) {
        Some((pair, unit)) => Err(Failure::CommandLine(format!(
            "write the size without a space: {} {}{unit}",
            pair[0], pair[1]
        ))),
        None => Ok(()),
    }
}
