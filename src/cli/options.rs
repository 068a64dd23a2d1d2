//! Rewrites `-o` options, and a call as `mount.dcpfs`, into a plain command line, so that there is one parser.

use std::ffi::{OsStr, OsString};
use std::os::fd::AsFd;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use clap::CommandFactory;
use dcp::internals::error::{Error, OrMachine};
use rustix::thread::{LinkNameSpaceType, move_into_link_name_space};

use super::arguments::Arguments;

/// The options that mount(8) passes on and dcpfs ignores. A mount is `ro,nosuid,nodev` whatever they say.
const IGNORED: &str = "defaults auto noauto nofail _netdev user nouser users owner group comment ro rw dev nodev suid nosuid \
    exec noexec sync async dirsync atime noatime diratime nodiratime relatime norelatime strictatime lazytime nolazytime \
    default_permissions";

#[derive(Default)]
pub struct Expanded {
    pub arguments: Vec<OsString>,
    /// `mount -f` asks its helper to do all but the mounting.
    pub is_fake: bool,
    pub is_remount: bool,
    /// From `mount -N`: the file of a mount namespace, or a process that is in it.
    pub namespace: Option<OsString>,
}

pub fn expand(arguments: Vec<OsString>) -> Result<Expanded, Error> {
    let name = arguments.first().and_then(|program| Path::new(program).file_name());
    let is_helper = name.is_some_and(|name| name == "mount.dcpfs" || name == "mount.fuse.dcpfs");
    if !is_helper && arguments.get(1).is_none_or(|command| command != "mount") {
        return Ok(Expanded { arguments: flags_first(arguments), ..Expanded::default() });
    }
    let mut words = arguments.into_iter().skip(if is_helper { 1 } else { 2 });
    let mut options = Vec::new();
    let mut switches = Vec::new();
    let mut rest = Vec::new();
    let mut namespace = None;
    while let Some(word) = words.next() {
        match word.as_bytes() {
            b"-N" if is_helper => namespace = words.next(),
            b"--" => rest.extend(std::iter::once(word).chain(&mut words)),
            b"-o" => match words.next() {
                Some(list) => options.extend(split(list.as_bytes())),
                None => rest.push(word),
            },
            [b'-', b'o', list @ ..] => options.extend(split(list)),
            b"-t" if is_helper => drop(words.next()),
            [b'-', letters @ ..]
                if is_helper && !letters.is_empty() && letters.iter().all(|l| b"sfnv".contains(l)) =>
            {
                switches.extend_from_slice(letters)
            }
            _ => rest.push(word),
        }
    }
    let is_remount = options.iter().any(|option| option == b"remount");
    // mount(8) then passes on the kernel's own options too, such as user_id.
    if is_remount {
        options.clear();
    }
    let (sources, flags): (Vec<_>, Vec<_>) =
        options.iter().partition(|option| option.starts_with(b"source="));
    let flags = flags.into_iter().filter_map(|option| to_flag(option));
    // `mount -s` asks its helper to pass over what it does not know.
    let flags: Vec<_> =
        flags.filter(|flag| flag.is_ok() || !switches.contains(&b's')).collect::<Result<_, _>>()?;
    // After the first source, which names the mount: `mount -a` goes by that to tell whether it is mounted.
    let place = usize::from(is_helper && !rest.is_empty());
    rest.splice(
        place..place,
        sources.into_iter().map(|option| OsStr::from_bytes(&option[b"source=".len()..]).into()),
    );
    let quiet = (is_helper && !switches.contains(&b'v')).then(|| "--quiet".into());
    let arguments =
        ["dcpfs".into(), "mount".into()].into_iter().chain(quiet).chain(flags).chain(rest).collect();
    Ok(Expanded {
        arguments: flags_first(arguments),
        is_fake: switches.contains(&b'f'),
        is_remount,
        namespace,
    })
}

/// Enters the mount namespace that `mount -N` names. Call it before any thread is started.
pub fn enter_namespace(named: &OsStr) -> Result<(), Error> {
    let process = named.to_str().and_then(|number| number.parse::<u32>().ok());
    let path =
        process.map_or_else(|| named.into(), |process| PathBuf::from(format!("/proc/{process}/ns/mnt")));
    let file = std::fs::File::open(&path).or_cannot("enter the namespace", &path)?;
    move_into_link_name_space(file.as_fd(), Some(LinkNameSpaceType::Mount))
        .or_cannot("enter the namespace", &path)
}

/// Moves the flags before the paths, since clap can't tell `SOURCE... DEST` apart if a flag stands among them.
fn flags_first(mut arguments: Vec<OsString>) -> Vec<OsString> {
    let definition = Arguments::command();
    let command = arguments.get(1).and_then(|name| definition.find_subcommand(name));
    let Some(command) = command else { return arguments };
    let takes_value = |word: &OsStr| {
        let long = word.to_str().and_then(|word| word.strip_prefix("--"));
        long.is_some()
            && command.get_arguments().any(|flag| flag.get_long() == long && flag.get_action().takes_values())
    };
    let mut words = arguments.split_off(2).into_iter();
    let mut paths = Vec::new();
    while let Some(word) = words.next() {
        match word.as_bytes() {
            b"--" => paths.extend(&mut words),
            [b'-', _, ..] => {
                let value = takes_value(&word).then(|| words.next()).flatten();
                arguments.extend([word].into_iter().chain(value));
            }
            _ => paths.push(word),
        }
    }
    arguments.into_iter().chain(["--".into()]).chain(paths).collect()
}

/// Splits a list of options at the commas outside double quotes.
fn split(list: &[u8]) -> Vec<Vec<u8>> {
    let mut is_quoted = false;
    let options = list.split(|&byte| {
        is_quoted ^= byte == b'"';
        byte == b',' && !is_quoted
    });
    options
        .filter(|option| !option.is_empty())
        .map(|option| option.iter().copied().filter(|&byte| byte != b'"').collect())
        .collect()
}

/// Returns the flag for an `-o` option, or `None` if the option is ignored.
fn to_flag(option: &[u8]) -> Option<Result<OsString, Error>> {
    let (name, value) = option.split_at(option.iter().position(|&byte| byte == b'=').unwrap_or(option.len()));
    let name = String::from_utf8_lossy(name);
    if IGNORED.split_whitespace().any(|ignored| ignored == name)
        || name.to_ascii_lowercase().starts_with("x-")
    {
        return None;
    }
    let long = name.replace('_', "-");
    let command = Arguments::command();
    let known: Vec<&str> = command
        .find_subcommand("mount")
        .into_iter()
        .flat_map(|mount| mount.get_arguments())
        .filter_map(|flag| flag.get_long())
        .collect();
    Some(match known.contains(&&*long) {
        true => Ok(OsString::from_vec([b"--", long.as_bytes(), value].concat())),
        false => Err(Error::Request(format!(
            "there is no option {name}. There are: source, {}",
            known.join(", ").replace('-', "_")
        ))),
    })
}

#[cfg(test)]
mod tests {
    fn expand(line: &str) -> (String, bool) {
        let expanded = super::expand(line.split(' ').map(Into::into).collect()).unwrap();
        (expanded.arguments.join(" ".as_ref()).into_string().unwrap(), expanded.is_fake)
    }

    #[test]
    fn options_become_flags_and_those_of_mount_itself_are_dropped() {
        let line = r#"/sbin/mount.dcpfs /a /m -n -o rw,nofail,_netdev,user=me,x-note="a,b",allow_other,cache-size=1G,source=/b"#;
        assert_eq!(
            expand(line),
            ("dcpfs mount --quiet --allow-other --cache-size=1G -- /a /b /m".into(), false)
        );
        assert_eq!(
            expand("mount.dcpfs /a /m -sfv -o odd,watch"),
            ("dcpfs mount --watch -- /a /m".into(), true)
        );
        assert_eq!(
            expand("dcpfs mount -f -overify /a -- -o"),
            ("dcpfs mount --verify -f -- /a -o".into(), false)
        );
    }

    #[test]
    fn flags_may_stand_among_the_paths() {
        assert_eq!(
            expand("dcpfs join a --title T b --follow-symlinks c").0,
            "dcpfs join --title T --follow-symlinks -- a b c"
        );
    }
}
