//! `dcpfs status`.

use std::path::Path;
use std::time::Duration;

use dcp::internals::error::Error;
use dcp::internals::platform::mount_table;
use dcp::internals::text;
use dcpfs_mount::fuse::status;
use serde_json::Value;

use super::output::{self, Lines};

const MAX_LINES: usize = 20;

pub fn run(given: &Path, is_json: bool) -> Result<(), Error> {
    let above = mount_table::dcpfs_point_above(given);
    let mount_point = above.as_deref().unwrap_or(given);
    let status = status::read_from(mount_point).map_err(|error| {
        let point = mount_point.display();
        Error::Machine(match error.kind() {
            std::io::ErrorKind::NotFound | std::io::ErrorKind::NotADirectory => {
                format!("{point} is not a dcpfs mount. To list them: findmnt -t fuse.dcpfs")
            }
            std::io::ErrorKind::NotConnected => {
                format!("the daemon of {point} has died. Mount again, or run dcpfs unmount.")
            }
            _ => format!("cannot read the status of {point}: {}", text::cause(&error)),
        })
    })?;
    if is_json { output::print_json(&status) } else { describe(&status, mount_point).print() }
}

fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn words(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn size(value: &Value) -> String {
    text::size(value.as_u64().unwrap_or(0))
}

fn describe(status: &Value, mount_point: &Path) -> Lines {
    let mut lines = Lines::default();
    let uptime =
        humantime::format_duration(Duration::from_secs(status["uptime_seconds"].as_u64().unwrap_or(0)));
    let modes: String = ["watching", "verifying", "checking"]
        .iter()
        .filter(|&&mode| status[mode] == true)
        .map(|mode| format!(", {mode}"))
        .collect();
    lines.line(format!(
        "{}: dcpfs {}, process {}, up {uptime}{modes}",
        mount_point.display(),
        words(&status["version"]),
        status["pid"]
    ));
    let cache = &status["cache"];
    lines.line(format!(
        "Read {}. Cache: {} of {}, {} hits, {} misses. Errors: {}.",
        size(&status["bytes_read"]),
        size(&cache["used"]),
        size(&cache["size"]),
        cache["hits"],
        cache["misses"],
        status["errors"]
    ));
    for set in items(&status["sets"]) {
        let name = set["folder"].as_str().filter(|folder| !folder.is_empty()).unwrap_or(words(&set["name"]));
        let state = match (set["complete"] == true, set["folder"].is_null()) {
            (true, _) => "",
            (false, true) => " (INCOMPLETE, left out)",
            (false, false) => " (INCOMPLETE)",
        };
        let volume = |volume: &Value| {
            let index = &volume["index"];
            let state = words(&volume["state"]);
            let path = words(&volume["path"]);
            format!("volume {index}  {state:7}  {path}{}", describe_drive(&volume["drive"]))
        };
        section(&mut lines, &format!("{name}{state}"), items(&set["volumes"]).iter().map(volume));
    }
    let title = |title: &Value| {
        let subtitles =
            title["subtitles_reason"].as_str().map(|reason| format!(" ({reason})")).unwrap_or_default();
        match title["reason"].as_str() {
            Some(reason) => format!("{} has no movie: {reason}", words(&title["title"])),
            None => format!("{}{subtitles}", words(&title["movie"])),
        }
    };
    if status["checking"] == true {
        let count =
            |is_counted: fn(&&Value) -> bool| items(&status["titles"]).iter().filter(is_counted).count();
        let (ready, waiting) = (count(|it| it["ready"] == true), count(|it| it["checked_at"].is_null()));
        lines.line("");
        lines.line(format!(
            "Of {}, ready/ has {ready}. Not checked yet: {waiting}.",
            text::count(count(|_| true), "title")
        ));
    }
    section(&mut lines, "Titles", items(&status["titles"]).iter().map(title));
    let pass = |pass: &Value| {
        format!("{}: {} of {}", words(&pass["file"]), size(&pass["position"]), size(&pass["target"]))
    };
    section(
        &mut lines,
        "First pass through a compressed file",
        items(&status["first_passes"]).iter().map(pass),
    );
    let open = |asset: &Value| {
        let how = if asset["passthrough"] == true { ", read by the kernel directly" } else { "" };
        format!("{} ({}){how}", words(&asset["path"]), words(&asset["id"]))
    };
    section(&mut lines, "Open", items(&status["open_assets"]).iter().map(open));
    for (title, matches) in [("Hash WRONG", false), ("Hash right", true)] {
        let assets = items(&status["verified"]).iter().filter(|asset| asset["matches"] == matches);
        section(
            &mut lines,
            title,
            assets.map(|asset| format!("{} ({})", words(&asset["path"]), words(&asset["id"]))),
        );
    }
    section(
        &mut lines,
        "Recent errors",
        items(&status["recent_errors"]).iter().map(|line| words(line).to_owned()),
    );
    let finding = |finding: &Value| {
        let place = finding["file"]
            .as_str()
            .or(finding["map"].as_str())
            .map(|place| format!("{place}: "))
            .unwrap_or_default();
        format!(
            "{} [{}] {place}{}",
            words(&finding["severity"]),
            words(&finding["code"]),
            words(&finding["message"])
        )
    };
    let by_severity =
        |severity| items(&status["findings"]).iter().filter(move |finding| finding["severity"] == severity);
    section(
        &mut lines,
        "Findings",
        ["error", "warning", "note"].into_iter().flat_map(by_severity).map(finding),
    );
    lines
}

/// Describes a drive's speed and how it is read. Returns an empty string until the speed is known.
fn describe_drive(drive: &Value) -> String {
    let how = match (drive["turn_bytes"].is_null(), drive["passthrough"] == true) {
        _ if drive["bytes_per_second"].is_null() => return String::new(),
        (false, _) => format!("one reader, in turns of {}, no passthrough", size(&drive["turn_bytes"])),
        (true, true) => format!("{} readers, passthrough", drive["readers"]),
        (true, false) => format!("{} readers, no passthrough", drive["readers"]),
    };
    format!("  ({}/s: {how})", size(&drive["bytes_per_second"]))
}

fn section(lines: &mut Lines, title: &str, entries: impl Iterator<Item = String>) {
    let entries: Vec<String> = entries.collect();
    if !entries.is_empty() {
        lines.line("");
        lines.line(title);
    }
    entries.iter().take(MAX_LINES).for_each(|entry| lines.line(format!("  {entry}")));
    if entries.len() > MAX_LINES {
        lines.line(format!("  and {} more (--json shows all)", entries.len() - MAX_LINES));
    }
}
