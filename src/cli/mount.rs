//! `dcpfs mount` and `dcpfs unmount`.

use std::path::Path;
use std::sync::Arc;

use dcp::internals::error::{Error, OrMachine};
use dcp::internals::platform::{folders, mount_table};
use dcp::internals::{read, shortage, text, threads};
use dcpfs_mount::fuse::daemon::{self, Role};
use dcpfs_mount::fuse::{self, Events, FileSystem, MountPoint, Session, Snapshot, Unmounted, logging};
use dcpfs_mount::tree::{BY_SCREEN, BY_TITLE, BY_UUID, ESSENCE, KDMS, MOVIES, READY};

use super::arguments::Mount;
use super::mount_check::{PAGE, Updater};
use super::output::{self, Lines};
use super::snapshots::Snapshots;
use super::{findings, private_key, screens, waiting, watch};

const MAX_PACKAGES_SHOWN: usize = 12;

/// What makes the mount's later snapshots.
enum Updates {
    Plain(Box<Snapshots>),
    Checked(Box<Updater>),
}

pub fn mount(arguments: &Mount) -> Result<u8, Error> {
    if !arguments.options.is_empty() {
        return Err(Error::Request("write -o apart from other flags: -f -o verify".into()));
    }
    let mut daemon = match (!arguments.foreground).then(daemon::fork).transpose()? {
        Some(Role::Parent(code)) => return Ok(code),
        Some(Role::Daemon(daemon)) => Some(daemon),
        None => None,
    };
    logging::abort_on_panic();
    shortage::catch_failures_of_libraries();
    let (session, file_system) = match (start(arguments, None), &mut daemon) {
        (Ok(started), _) => started,
        (Err(failure), None) => return Err(failure),
        (Err(failure), Some(daemon)) => {
            super::failure::say(&failure);
            daemon.give_up(super::failure::exit_code(&failure));
            return Ok(super::failure::exit_code(&failure));
        }
    };
    if !arguments.quiet {
        summary(&file_system.snapshot(), session.path(), arguments).print()?;
    }
    if let Some(daemon) = daemon {
        daemon.detach()?;
        log::info!("mounted {}", session.path().display());
    } else if let Err(error) = daemon::notify_ready() {
        log::warn!("cannot tell systemd that the mount is ready: {error}");
    }
    session.wait().map(|()| 0)
}

/// Scans and mounts. Without `events`, signals are caught only from just before mounting, so that Ctrl-C ends a slow
/// search at once.
pub fn start(arguments: &Mount, events: Option<Events>) -> Result<(Session, Arc<FileSystem>), Error> {
    let key = private_key::read(arguments.key.as_deref())?;
    let screens = screens::read(&arguments.screens)?;
    threads::start_pool();
    waiting::check_drives(
        &arguments.sources,
        std::slice::from_ref(&arguments.mount_point),
        arguments.timeout(),
    )?;
    let mut point = MountPoint::check(&arguments.mount_point, &arguments.sources)?;
    let mut watcher = arguments.watch.then(|| watch::start(arguments, &point.path)).transpose()?;
    let catalog = match &mut watcher {
        Some(watcher) => watcher.first(arguments.timeout()),
        None => arguments.scanner().catalog(&arguments.sources)?,
    };
    let mut snapshots = Snapshots::new(arguments, key.clone());
    let (updates, snapshot) = if arguments.check {
        let (updater, snapshot) = Updater::new(arguments, screens, snapshots, catalog);
        (Updates::Checked(updater.into()), snapshot)
    } else {
        let snapshot = snapshots.of(catalog, None);
        (Updates::Plain(snapshots.into()), snapshot)
    };
    findings::say(snapshot.all_findings());
    findings::say_damaged_titles(snapshot.library());
    for complaint in key.iter().flat_map(|key| private_key::complaints(snapshot.library(), key)) {
        output::say(format!("warning: {complaint}"));
    }
    // A mount that checks has its overview to show, even if no package is whole.
    if !arguments.watch && (!arguments.check || snapshot.library().sets.is_empty()) {
        refuse_if_empty(&snapshot, arguments.allow_missing)?;
    }
    let events = events.map_or_else(Events::catch_signals, Ok)?;
    point.make(snapshot.library().volume_folders())?;
    let options = fuse::Options {
        sources: arguments.sources.iter().filter_map(|source| std::path::absolute(source).ok()).collect(),
        reader: read::Options {
            cache_size: arguments.cache_size.unwrap_or_else(default_cache_size),
            io_timeout: arguments.timeout(),
            verify: arguments.verify,
        },
        passthrough: !arguments.no_passthrough && !arguments.verify && arguments.io_timeout.is_none(),
        allow_other: arguments.allow_other,
        is_watched: arguments.watch,
    };
    let file_system = FileSystem::new(snapshot, options);
    let source = std::path::absolute(&arguments.sources[0]).unwrap_or_default();
    let session = Session::start(Arc::clone(&file_system), point, &source.to_string_lossy(), events)?;
    let started = match (updates, watcher) {
        (Updates::Checked(updater), watcher) => updater.start(Arc::clone(&file_system), watcher),
        (Updates::Plain(snapshots), Some(watcher)) => {
            watch::follow(watcher, *snapshots, Arc::clone(&file_system))
        }
        (Updates::Plain(_), None) => Ok(()),
    };
    started.or_cannot("watch", &source)?;
    Ok((session, file_system))
}

/// Returns an eighth of the memory that we may use, from 256 MiB to 1 GiB. Only players fill the cache.
pub fn default_cache_size() -> u64 {
    let machine = rustix::system::sysinfo();
    let in_container =
        std::fs::read_to_string("/sys/fs/cgroup/memory.max").ok().and_then(|it| it.trim().parse().ok());
    let memory = (machine.totalram as u64).saturating_mul(machine.mem_unit.into());
    (memory.min(in_container.unwrap_or(u64::MAX)) / 8).clamp(256 << 20, 1 << 30)
}

fn refuse_if_empty(snapshot: &Snapshot, allow_missing: bool) -> Result<(), Error> {
    let library = snapshot.library();
    if library.sets.is_empty() {
        // KDMs must not hide that a film which was named could not be read.
        if !library.kdms.is_empty() && !snapshot.all_findings().any(|finding| finding.is_error()) {
            return Ok(());
        }
        return Err(Error::Packages("nothing was mounted: no readable package was found".into()));
    }
    if library.served.iter().all(|served| !served.contains(&true)) {
        let mut message = String::from("nothing was mounted: no package is complete.");
        let whole: Vec<_> = library.titles.iter().filter(|title| title.lacks.is_empty()).collect();
        if !whole.is_empty() {
            let names = whole.iter().map(|title| format!("\"{}\"", library.composition(title).title));
            message += &format!(" These titles have all that they play: {}.", text::first_few(names));
        }
        if !allow_missing {
            message += " To mount what there is, add --allow-missing.";
        }
        return Err(Error::Packages(message));
    }
    Ok(())
}

fn summary(snapshot: &Snapshot, point: &Path, arguments: &Mount) -> Lines {
    let library = snapshot.library();
    let mut rows = Vec::new();
    for ((set, served), folder) in library.sets.iter().zip(&library.served).zip(&snapshot.tree.set_folders) {
        let Some(folder) = folder else { continue };
        let served: Vec<_> = set
            .assets
            .iter()
            .zip(served)
            .filter(|&(_, &is_served)| is_served)
            .map(|(asset, _)| asset)
            .collect();
        let size = served.iter().map(|asset| asset.size()).fold(0, u64::saturating_add);
        let volumes = match set.volumes.len() {
            present if present == set.volume_count as usize => text::count(present, "volume"),
            present => format!("{present} of {} volumes", set.volume_count),
        };
        let state = match (set.is_complete(), served.iter().any(|asset| asset.is_damaged)) {
            (true, _) => "",
            (false, true) => ", INCOMPLETE: what is missing gives I/O errors",
            (false, false) => ", INCOMPLETE",
        };
        let name = if folder.is_empty() { set.name() } else { format!("{folder}/") };
        rows.push(vec![
            name,
            format!("{}, {}, from {volumes}{state}", text::count(served.len(), "asset"), text::size(size)),
        ]);
    }
    let mut lines = Lines::default();
    lines.line(format!("Mounted {} on {}", text::count(rows.len(), "package"), point.display()));
    lines.table("  ", &[], Some(0), &rows[..rows.len().min(MAX_PACKAGES_SHOWN)]);
    if rows.len() > MAX_PACKAGES_SHOWN {
        lines.line(format!("  and {} more", rows.len() - MAX_PACKAGES_SHOWN));
    }
    if rows.len() < library.sets.len() {
        lines.line(format!(
            "Left out: {}",
            text::count(library.sets.len() - rows.len(), "incomplete package")
        ));
    }
    for (label, view) in [
        ("Assets by UUID: ", BY_UUID),
        ("Titles to play: ", BY_TITLE),
        ("Movie files:    ", MOVIES),
        ("Frames and WAV: ", ESSENCE),
    ] {
        if snapshot.tree.has_view(view) {
            lines.line(format!("{label}{}/", point.join(view).display()));
        }
    }
    if !library.kdms.is_empty() && snapshot.tree.has_view(KDMS) {
        lines.line(format!("KDMs:           {}/", point.join(KDMS).display()));
    }
    if arguments.check {
        lines.line(format!("Once checked:   {}/", point.join(READY).display()));
        if !arguments.screens.is_empty() {
            lines.line(format!("For a screen:   {}/", point.join(BY_SCREEN).display()));
        }
        lines.line(format!("The overview:   {}", point.join(PAGE).display()));
    }
    if arguments.watch {
        lines.line(format!(
            "Watching for packages that come and go. To see them: dcpfs status {}",
            text::quoted(point)
        ));
    }
    let or_interrupt = if arguments.foreground { ", or Ctrl-C" } else { "" };
    lines.line(format!("To unmount:     dcpfs unmount {}{or_interrupt}", text::quoted(point)));
    lines
}

/// Answers `mount -o remount`. A mount is read-only and keeps its options, so there is nothing to change.
pub fn remount(given: &Path) -> Result<(), Error> {
    let point = folders::canonical(given).or_cannot("remount", given)?;
    if !mount_table::at(&point).is_some_and(|mount| mount.is_dcpfs) {
        return Err(Error::Machine(format!(
            "cannot remount {}: dcpfs is not mounted there",
            given.display()
        )));
    }
    output::say(format!(
        "{} stays read-only, with the options that it has. To change them, mount it anew.",
        given.display()
    ));
    Ok(())
}

pub fn unmount(given: &Path) -> Result<(), Error> {
    let above = mount_table::dcpfs_point_above(given);
    let point = above.as_deref().unwrap_or(given);
    // Or we would keep it in use ourselves.
    if above.is_some() {
        let _ = std::env::set_current_dir("/");
    }
    let remark = match fuse::unmount(point)? {
        Unmounted::Completely => "The drives are free.",
        Unmounted::StillInUse => {
            "Files on it are still open: the drives stay in use until the last is closed."
        }
        Unmounted::DaemonLingers => {
            "Its daemon may still be running: a drive may stay in use until that ends."
        }
    };
    let mut lines = Lines::default();
    lines.line(format!("Unmounted {}. {remark}", point.display()));
    lines.print()
}
