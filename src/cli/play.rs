//! `dcpfs play`: a mount in a private place, for as long as a player runs.

use std::collections::HashSet;
use std::io::{self, IsTerminal};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, ExitStatus};
use std::sync::Arc;
use std::time::{Duration, Instant};

use dcp::internals::catalog::{Library, Title};
use dcp::internals::check::preview_rules;
use dcp::internals::error::{Error, OrMachine};
use dcp::internals::essence::picture_formats;
use dcp::internals::storage::PageCache;
use dcp::internals::transfer::titles::{find_title, no_such_title};
use dcp::internals::views::ViewId;
use dcp::internals::{read, shortage, text};
use dcpfs_mount::fuse::{self, Events, FileSystem, MountPoint, Session, Snapshot};
use dcpfs_mount::tree::{Layout, Tree};
use rustix::process::{Pid, Signal};
use tempfile::TempDir;

use super::arguments::Play;
use super::players::Player;
use super::preview::{self, Preview};
use super::sandbox::Sandbox;
use super::{findings, mount, output, private_key};

/// How long a player gets to end by itself after a signal.
const GRACE: Duration = Duration::from_secs(2);
const INTERRUPTED: u8 = 130;
/// The source that `findmnt` shows. A title won't do, since the kernel refuses an empty or long name.
const MOUNT_SOURCE: &str = "dcpfs-play";

pub fn run(arguments: &Play) -> Result<u8, Error> {
    let key = private_key::read(arguments.key.as_deref())?;
    let mut scanner = arguments.reading.scanner(PageCache::Trusted);
    scanner.search.accepts_kdms_alone = true;
    let catalog = scanner.catalog(&arguments.sources)?;
    let mut library = Library::new(catalog.sets, false).with_kdms(catalog.kdms);
    library.unlock(key.as_ref());
    let tree = Tree::build(library, Layout::ForPlayer, None);
    let reader = read::Options {
        cache_size: mount::default_cache_size(),
        io_timeout: arguments.reading.options().timeout,
        verify: false,
    };
    let options = fuse::Options {
        sources: Vec::new(),
        reader,
        passthrough: false,
        allow_other: false,
        is_watched: false,
    };
    let file_system = FileSystem::new(Snapshot::new(tree, catalog.findings), options);
    let snapshot = file_system.snapshot();
    findings::say(snapshot.all_findings().filter(|finding| finding.is_error()));

    let title = choose(snapshot.library(), arguments.title.as_deref())?;
    let composition = snapshot.library().composition(&snapshot.library().titles[title]);
    let name = &composition.title;
    let cannot = |why: String| Error::Packages(format!("\"{name}\" can't be played: {why}"));
    let movie_id = ViewId::movie_of(title);
    let subtitles_id = ViewId::styled_subtitles_of(title);
    let views = &file_system.views;
    let preview = views.preview(&snapshot, title).map_err(|error| cannot(error.to_string()))?;
    let timeline = &preview.map_err(|refusal| cannot(refusal.message))?;
    let player = Player::choose(arguments.player.as_deref())?;
    if timeline.has_large_deflated_picture() {
        output::say(
            "It is compressed in its zip. Unless it was checked or played before, it must be read once to start.",
        );
    }
    // Before any signal is caught, since it can take long. The player then finds it ready.
    let _movie = views.open(&snapshot, movie_id).map_err(|error| cannot(error.to_string()))?;
    let subtitles = views.open(&snapshot, subtitles_id).map_err(|error| cannot(error.to_string()))?;
    let pictures =
        picture_formats(timeline, composition.is_imf).map_err(|error| cannot(error.to_string()))?;
    let (&picture, later_pictures) =
        pictures.split_first().ok_or_else(|| cannot("it has no picture".into()))?;

    let events = Events::catch_signals()?;
    let place = private_folder(&player)?;
    let mut point = MountPoint::check(&place.path().join("mount"), &[])?;
    point.make(std::iter::empty())?;
    let session = Session::start(Arc::clone(&file_system), point, MOUNT_SOURCE, events)?;

    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let reduction = if player.can_reduce() { preview::reduction(timeline, &picture, cores) } else { 0 };
    output::say(format!(
        "Playing \"{name}\" with {}. This is a preview, not a calibrated projection.",
        player.program.display()
    ));
    if reduction > 0 {
        let part = 1 << reduction;
        let cores = text::count(cores, "core");
        output::say(format!(
            "The picture is reduced to 1/{part} of its width and height, so that {cores} can keep up."
        ));
    }
    let path_of = |id| session.path().join(snapshot.tree.view_path(id));
    let preview = Preview {
        movie: path_of(movie_id),
        subtitles: subtitles.map(|_| path_of(subtitles_id)),
        picture,
        is_high_throughput: timeline.is_high_throughput,
        reduction,
    };
    let warnings = [preview::warnings(&picture, later_pictures), player.warnings(&preview)].concat();
    let omissions = [movie_id, subtitles_id].into_iter().filter_map(|id| views.warning(&snapshot, id));
    for warning in warnings.into_iter().map(String::from).chain(omissions) {
        output::say(format!("warning: {warning}"));
    }
    let child = player.command(&preview).spawn().or_cannot("run", &player.program)?;
    let status = wait(child, &session).or_cannot("run", &player.program)?;
    drop(session);

    let was_read = file_system.reader.statistics.bytes_served.get() > 0;
    match (status, file_system.reader.statistics.recent_errors().first()) {
        (None, _) => Ok(INTERRUPTED),
        (_, Some(error)) if shortage::has_occurred() => Err(Error::Machine(format!(
            "not all of it could be played, since the machine ran short of memory, open files or threads: {error}"
        ))),
        (_, Some(error)) => {
            Err(Error::Packages(format!("not all of it could be played: {error}. Run dcpfs check on it.")))
        }
        (Some(status), None) if status.success() && was_read => Ok(0),
        (Some(status), None) if status.success() => judge_unread_movie(&player, &preview.movie),
        (Some(status), None) => {
            Err(Error::Machine(format!("{} ended with {status}", player.program.display())))
        }
    }
}

/// Makes a folder for the mount point, in a place that the player can see.
fn private_folder(player: &Player) -> Result<TempDir, Error> {
    let mut builder = tempfile::Builder::new();
    builder.prefix("dcpfs-play-").permissions(PermissionsExt::from_mode(0o700));
    let mut visible = player.sandbox.iter().flat_map(Sandbox::visible_folders);
    let folder = match visible.find_map(|parent| builder.tempdir_in(parent).ok()) {
        Some(folder) => folder,
        None => builder.tempdir().or_cannot("write to", &std::env::temp_dir())?,
    };
    let path = folder.path().to_owned();
    shortage::on_end(move || drop(std::fs::remove_dir(path)));
    Ok(folder)
}

/// Returns the result for a program that ended well, and read nothing. A player has then failed, as VLC does with exit
/// code 0. Any other program, such as `echo`, may not be meant to read, and gets a warning.
fn judge_unread_movie(player: &Player, movie: &Path) -> Result<u8, Error> {
    let advice = match player.sandbox {
        Some(_) => "Allow it to read your home folder.",
        None => "If it has a /tmp of its own, set TMPDIR to a folder that it can read.",
    };
    let message = format!(
        "nothing was played: {} ended without reading the movie, {}. It must not hand it to another program. {advice}",
        player.program.display(),
        movie.display()
    );
    if player.is_known() {
        return Err(Error::Machine(message));
    }
    output::say(format!("warning: {message}"));
    Ok(0)
}

/// Waits for the player to end. Returns `None` if it was interrupted.
fn wait(mut child: Child, session: &Session) -> io::Result<Option<ExitStatus>> {
    const TICK: Duration = Duration::from_millis(50);
    let mut stopped: Option<Instant> = None;
    loop {
        let has_ended = child.try_wait()?;
        if session.is_told_to_stop(if has_ended.is_some() { Duration::ZERO } else { TICK })
            && stopped.is_none()
        {
            stopped = Some(Instant::now());
            if has_ended.is_none() {
                let _ = rustix::process::kill_process(Pid::from_child(&child), Signal::TERM);
            }
        }
        match has_ended {
            Some(status) => {
                return Ok((stopped.is_none() && status.signal() != Some(libc::SIGINT)).then_some(status));
            }
            None if stopped.is_some_and(|since| since.elapsed() > GRACE) => {
                return child.kill().map(|()| None);
            }
            None => {}
        }
    }
}

/// Returns the library's index of the title to play, and asks the user if there are several.
fn choose(library: &Library, words: Option<&str>) -> Result<usize, Error> {
    let index_of =
        |title: &Title| library.titles.iter().position(|other| other.playlist == title.playlist).unwrap_or(0);
    if let Some(words) = words {
        return find_title(library, words)?.map(index_of).ok_or_else(|| no_such_title(library, words));
    }
    // Each title is offered once, by a whole copy if it has one.
    let mut titles: Vec<&Title> = library.titles.iter().collect();
    let mut seen = HashSet::new();
    titles.sort_by_key(|title| (&library.composition(title).title, !title.lacks.is_empty()));
    titles.retain(|title| seen.insert(library.asset(title.playlist).id));
    match titles[..] {
        [] => Err(Error::Packages("there is nothing to play: no title was found".into())),
        [only] => Ok(index_of(only)),
        _ => ask(library, &titles).map(index_of),
    }
}

fn ask<'a>(library: &Library, titles: &[&'a Title]) -> Result<&'a Title, Error> {
    let is_interactive = io::stdin().is_terminal() && io::stderr().is_terminal();
    let name = |title| &library.composition(title).title;
    for (title, number) in titles.iter().zip(1..) {
        let remark = preview_rules::refusal_in_catalog(library, title)
            .map(|refusal| format!("  ({})", refusal.message))
            .unwrap_or_default();
        let is_unique = titles.iter().filter(|other| name(other) == name(title)).count() == 1;
        let words = if is_unique && !name(title).starts_with('-') {
            text::quoted(name(title))
        } else {
            format!("{}  # {}", library.asset(title.playlist).id, name(title))
        };
        output::say(if is_interactive {
            format!("{number:3}  {}{remark}", name(title))
        } else {
            format!("  --title {words}{remark}")
        });
    }
    let mut line = String::new();
    if is_interactive {
        output::say("Type the number of the title to play:");
        let _ = io::stdin().read_line(&mut line);
    }
    let chosen = line.trim().parse::<usize>().ok().and_then(|number| titles.get(number.checked_sub(1)?));
    chosen
        .copied()
        .ok_or_else(|| Error::Request(format!("there are {} titles: choose one with --title", titles.len())))
}
