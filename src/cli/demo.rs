//! `dcpfs demo`: a real mount of a small package that is built into the program.

use std::fs;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::Parser;
use dcp::internals::catalog::VolumeSet;
use dcp::internals::error::{Error, OrMachine};
use dcp::internals::text;
use dcp::internals::views::ViewId;
use dcp_format::hash::Hash;
use dcpfs_mount::fuse::{Event, Events};

use super::arguments::{Arguments, Command};
use super::mount;
use super::output::Lines;

macro_rules! embed {
    ($($path:literal),* $(,)?) => { [$(($path, include_bytes!(concat!("../../demo/", $path)) as &[u8])),*] };
}

/// Made by `generators/demo.py`.
const FILES: [(&str, &[u8]); 10] = embed![
    "vol1/ASSETMAP.xml",
    "vol1/VOLINDEX.xml",
    "vol1/PKL_demo.xml",
    "vol1/CPL_demo.xml",
    "vol1/picture.mxf.part1",
    "vol1/sound.mxf.part1",
    "vol2/ASSETMAP.xml",
    "vol2/VOLINDEX.xml",
    "vol2/picture.mxf.part2",
    "vol2/sound.mxf.part2",
];

pub fn run(mount_point: Option<PathBuf>) -> Result<(), Error> {
    let events = Events::catch_signals()?;
    let stop = events.sender.clone();
    let scratch = tempfile::Builder::new()
        .prefix("dcpfs-demo-")
        .tempdir()
        .or_cannot("write to", &std::env::temp_dir())?;
    let drives = scratch.path().join("drives");
    unpack(&drives)?;
    let mount_point = mount_point.unwrap_or_else(|| scratch.path().join("film"));
    let line =
        ["dcpfs".as_ref(), "mount".as_ref(), "--".as_ref(), drives.as_os_str(), mount_point.as_os_str()];
    let Ok(Arguments { command: Command::Mount(arguments) }) = Arguments::try_parse_from(line) else {
        return Err(Error::Request(format!("{} is no mount point", mount_point.display())));
    };
    let (session, file_system) = mount::start(&arguments, Some(events))?;
    let is_interactive = io::stdin().is_terminal();
    for set in &file_system.snapshot().library().sets {
        show(
            set,
            &drives,
            session.path(),
            &file_system.snapshot().tree.view_path(ViewId::movie_of(0)),
            is_interactive,
        )?;
    }
    let wait_for_enter = move || {
        if is_interactive {
            let _ = io::stdin().read_line(&mut String::new());
        }
        stop.send(Event::Stop)
    };
    std::thread::Builder::new().spawn(wait_for_enter).or_cannot("go on serving", session.path())?;
    session.wait()
}

fn unpack(drives: &Path) -> Result<(), Error> {
    FILES.into_iter().try_for_each(|(name, bytes)| {
        let path = drives.join(name);
        path.parent()
            .map_or(Ok(()), fs::create_dir_all)
            .and_then(|()| fs::write(&path, bytes))
            .or_cannot("write", &path)
    })
}

fn show(set: &VolumeSet, drives: &Path, film: &Path, movie: &str, is_interactive: bool) -> Result<(), Error> {
    let mut rows = vec![
        ["On the two volumes", "Bytes", "", "In the mount", "Bytes", "SHA-1"].map(String::from).to_vec(),
    ];
    for asset in &set.assets {
        let path = film.join(&*asset.path);
        let bytes = fs::read(&path).or_cannot("read", &path)?;
        let verdict = match asset.hashes().next() {
            None => "(the packing list itself)",
            Some(listed) if *listed == Hash::sha1(&bytes) => "matches the packing list",
            Some(_) => {
                return Err(Error::Packages(format!("{} does not match its packing list", path.display())));
            }
        };
        for (place, chunk) in asset.content.stored_files().enumerate() {
            let volume = chunk.directory.path.file_name().unwrap_or_default().display();
            let mut row = vec![format!("{volume}/{}", chunk.name.display()), chunk.stamp.size.to_string()];
            match place {
                0 => {
                    row.extend(["->".into(), asset.path.to_string(), bytes.len().to_string(), verdict.into()])
                }
                _ => row.push("-'".into()),
            }
            rows.push(row);
        }
    }
    let mut names: Vec<_> =
        fs::read_dir(film).or_cannot("list", film)?.flatten().map(|entry| entry.file_name()).collect();
    names.sort();
    let movie = film.join(movie);
    let movie_size = fs::read(&movie).or_cannot("read", &movie)?.len();
    let film_word = text::quoted(film);
    let drives_word = text::quoted(drives);
    let mut lines = Lines::default();
    lines.line("A DCP is cut over two volumes, which no player can read. dcpfs shows it as one folder, and copies nothing:");
    lines.line("");
    lines.line(format!("  dcpfs mount {drives_word} {film_word}"));
    lines.line("");
    lines.table("  ", &[1, 4], None, &rows);
    lines.line("");
    lines.line(format!("The folder now lists {}.", text::list(names.iter().map(|name| name.display()))));
    lines.line(format!("Its picture and sound are also one movie of {movie_size} bytes, for any player."));
    lines.line(if is_interactive {
        "To try it, in another terminal:"
    } else {
        "While it is mounted, these work:"
    });
    lines.line("");
    // A player by itself may show XYZ wrongly. The program is named as it was started, since it may not be installed.
    let started_as = std::env::args_os().next().map_or_else(|| "dcpfs".into(), PathBuf::from);
    let is_path = started_as.components().count() > 1;
    let program = if is_path { std::path::absolute(&started_as).unwrap_or(started_as) } else { started_as };
    lines.line(format!("  {} play {film_word}", text::quoted(program)));
    lines.line(format!("  ffplay {film_word}/picture.mxf"));
    lines.line(format!("  ls -l {film_word}/by-uuid/"));
    lines.line("");
    lines.line(if is_interactive {
        "Press Enter or Ctrl-C to unmount."
    } else {
        "There is no terminal to wait on, so it is unmounted now."
    });
    lines.print()
}
