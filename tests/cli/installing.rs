//! What a server needs: fstab, systemd, recovery from a crash, man pages and completions.

use std::os::unix::net::UnixDatagram;
use std::process::Command;

use rustix::process::Signal;

use crate::support::*;
use crate::{dcpfs, needs};

#[test]
fn after_kill_9_the_same_command_works() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let (source, point) = (film.write(&scratch.at("film")), Cleared(scratch.at("mount")));
    dcpfs!("mount", source, point.0).exits(0);
    let _held = std::fs::File::open(point.0.join("picture.mxf")).unwrap();
    signal(dcpfs!("status", "--json", point.0).json()["pid"].as_u64().unwrap() as u32, Signal::KILL);
    eventually("it is dead", || dcpfs!("status", point.0).stderr.contains("has died"));
    dcpfs!("mount", source, point.0).exits(0);
    film.assert_is_in(&point.0);
    dcpfs!("unmount", point.0).exits(0);
    assert!(!is_mounted(&point.0));
    dcpfs!("status", point.0).exits(3).says("not a dcpfs mount");
}

#[test]
fn a_daemon_that_ends_late_leaves_its_successor_mounted() {
    needs!(fuse);
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let (source, point) = (film.write(&scratch.at("film")), Cleared(scratch.folder("mount")));
    dcpfs!("mount", source, point.0).exits(0);
    let pid = dcpfs!("status", "--json", point.0).json()["pid"].as_u64().unwrap() as u32;
    signal(pid, Signal::STOP);
    let resume = Finally(|| signal(pid, Signal::CONT));
    succeed(Command::new("fusermount3").arg("-u").arg(&point.0));
    dcpfs!("mount", source, point.0).exits(0);
    drop(resume);
    eventually("it ends", || std::fs::read_link(format!("/proc/{pid}/exe")).is_err());
    film.assert_is_in(&point.0);
    dcpfs!("unmount", point.0).exits(0);
}

#[test]
fn systemd_is_told_when_the_mount_answers() {
    needs!(fuse);
    let scratch = Scratch::new();
    let socket = UnixDatagram::bind(scratch.at("notify")).unwrap();
    socket.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    let mut command = Command::new(program());
    command.env("NOTIFY_SOCKET", scratch.at("notify"));
    let _mount = Mount::by(command, &[Film::new("Film").write(&scratch.at("film"))], &[]);
    let mut message = [0; 99];
    let length = socket.recv(&mut message).unwrap();
    assert_eq!(&message[..length], b"READY=1\n");
}

#[test]
fn flags_are_options_too() {
    needs!(fuse);
    let scratch = Scratch::new();
    let volumes = Film::new("Film").cut(&scratch.at(""), 2);
    let options = format!("library,cache_size=1M,verify,nofail,source={}", volumes[1].display());
    let status = Mount::with(&volumes[..1], &["-o", &options]).status();
    assert_eq!(
        (&status["cache"]["size"], &status["verifying"], &status["sets"][0]["folder"]),
        (&(1 << 20).into(), &true.into(), &"Film".into())
    );
    dcpfs!("mount", "-fo", "verify", volumes[0], scratch.at("m")).exits(2);
    dcpfs!("mount", "-o", "cash_size=1M", volumes[0], scratch.at("m"))
        .exits(2)
        .says("no option cash_size")
        .says("cache_size");
}

#[test]
fn man_pages_and_completions_know_the_flags() {
    let scratch = Scratch::new();
    dcpfs!("man", scratch.at("man")).exits(0);
    let flags = [
        ("split", "--volume-size"),
        ("mount", "--watch"),
        ("copy", "--no-read-back"),
        ("play", "--player"),
        ("verify", "--report"),
        ("check", "--report"),
    ];
    for (command, flag) in flags {
        dcpfs!(command, "--help").exits(0).says(flag);
        let page = std::fs::read_to_string(scratch.at(&format!("man/dcpfs-{command}.1"))).unwrap();
        assert!(page.contains(&flag.replace('-', r"\-")));
        let script = r#". <("$0" completions bash); COMP_WORDS=(dcpfs "$1" "${2%??}"); COMP_CWORD=2
            _dcpfs dcpfs "${2%??}" "$1"; echo -n "$COMPREPLY""#;
        assert_eq!(shell(script, &[&program(), command.as_ref(), flag.as_ref()]).exits(0).stdout, flag);
    }
}

mod as_root {
    use super::*;

    #[test]
    fn an_fstab_line_mounts_once_and_umount_ends_it() {
        needs!(root, fuse);
        let (scratch, film) = (Scratch::new(), Film::new("Film"));
        let volumes = film.cut(&scratch.at(""), 2);
        write(&scratch.at("expected"), &film.picture().bytes);
        let (first, second, point) = (volumes[0].display(), volumes[1].display(), scratch.folder("mount"));
        let line = format!(
            "{first} {} dcpfs defaults,nofail,_netdev,x-systemd.after=a,allow_other,source={second} 0 0\n",
            point.display()
        );
        write(&scratch.at("fstab"), line);
        std::os::unix::fs::symlink(program(), scratch.folder("sbin").join("mount.dcpfs")).unwrap();
        // mount(8) looks for helpers in /sbin only.
        let script = r#"cd "$0"; exec unshare --mount bash -ec '
            mount --bind sbin /sbin
            trap "umount mount" EXIT
            mount --fstab fstab --all; mount --fstab fstab --all
            mount -o remount "$PWD/mount"
            cmp mount/picture.mxf expected; findmnt -no FSTYPE,VFS-OPTIONS mount'"#;
        let outcome = shell(script, &[&scratch.at("")]).exits(0);
        assert!(
            outcome.stdout.starts_with("fuse.dcpfs ro,nosuid,nodev") && outcome.stdout.lines().count() == 1,
            "{outcome:?}"
        );
    }

    #[test]
    fn the_helper_mounts_in_the_namespace_that_mount_names() {
        needs!(root, fuse);
        let scratch = Scratch::new();
        Film::new("Film").write(&scratch.at("film"));
        std::os::unix::fs::symlink(program(), scratch.folder("sbin").join("mount.dcpfs")).unwrap();
        let script = r#"cd "$0"; mkdir mount; mkfifo ready; exec unshare --mount bash -ec '
            mount --bind sbin /sbin
            unshare --mount bash -c "echo >ready; exec sleep 60" >/dev/null 2>&1 &
            read <ready
            trap "umount -N $! $PWD/mount; kill $!" EXIT
            mount -N $! -t dcpfs "$PWD/film" "$PWD/mount"
            cmp film/picture.mxf "/proc/$!/root$PWD/mount/picture.mxf"; ls mount'"#;
        assert_eq!(shell(script, &[&scratch.at("")]).exits(0).stdout, "");
    }

    #[test]
    fn the_unit_finds_the_program_after_either_way_of_installing() {
        needs!(root, "systemd-analyze");
        let (scratch, unit) = (Scratch::new(), needs::project("packaging/dcpfs.service"));
        // An overlay, so that the machine's own /usr stays as it is.
        let script = r#"cd "$0"; mkdir -p "top$1"; cp "$2" "top$1/dcpfs"; exec unshare --mount bash -ec '
            mount -t overlay -o lowerdir=top/usr:/usr overlay /usr
            systemd-analyze verify --man=no "$0"' "$3""#;
        for (folder, name) in [("/usr/bin", "deb"), ("/usr/local/bin", "cargo")] {
            shell(script, &[&scratch.folder(name), folder.as_ref(), &program(), &unit]).exits(0);
        }
    }
}
