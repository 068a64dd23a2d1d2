//! Mends or names the slips that people make on the command line, where the parser would say something less helpful.

use std::ffi::OsString;
use std::path::Path;

use super::units::parse_size;
use crate::failure::Failure;
use crate::format::Standard;
use crate::text;

/// `arguments` has its flags first, then `--`, then the paths.
pub fn forgive(mut arguments: Vec<OsString>) -> Result<Vec<OsString>, Failure> {
    let Some(dashes) = arguments.iter().position(|word| word == "--") else { return Ok(arguments) };
    let (flags, paths) = (&arguments[..dashes], &arguments[dashes + 1..]);
    if flags.iter().any(|flag| flag == "--help" || flag == "-h") {
        return Ok(arguments);
    }
    check_units(flags, paths)?;
    let command = flags.get(1).and_then(|command| command.to_str()).unwrap_or_default();
    let (name, meaning) = match command {
        "mount" => ("MOUNTPOINT", "an empty or new folder to mount on"),
        "copy" => ("DRIVE", "the drive or folder to copy to"),
        "join" => ("DEST", "the folder of the new package"),
        "split" => ("DEST", "a folder for the volumes"),
        _ => return Ok(arguments),
    };
    let Some((source, count)) = first_source(paths) else { return Ok(arguments) };
    if count == paths.len() {
        return Err(Failure::CommandLine(format!(
            "{name} is missing: after the source, name {meaning}. As in: dcpfs {command} {} {name}",
            text::quoted(source)
        )));
    }
    // It takes one source, so the package's other files would be taken for destinations.
    if command == "split" {
        let source = source.as_os_str().to_owned();
        arguments.splice(dashes + 1..=dashes + count, [source]);
    }
    Ok(arguments)
}

/// With the number of paths that name it, since the shell makes many of `film/*`.
fn first_source(paths: &[OsString]) -> Option<(&Path, usize)> {
    let first = Path::new(paths.first()?);
    let is_sibling = |path: &&Path| path.parent() == first.parent() && path.symlink_metadata().is_ok();
    let siblings: Vec<&Path> = paths.iter().map(Path::new).take_while(is_sibling).collect();
    let is_map = |path: &&Path| Standard::ALL.iter().any(|standard| path.ends_with(standard.map_file_name()));
    match first.parent() {
        // `film/ASSETMAP.xml film/mount` is no such list.
        Some(folder) if siblings.len() > 2 && siblings.iter().any(is_map) => {
            Some((if folder.as_os_str().is_empty() { Path::new(".") } else { folder }, siblings.len()))
        }
        _ => Some((first, 1)),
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
