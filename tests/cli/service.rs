//! A mount that is started by nohup or by a service manager.

use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::process::Command;

use rustix::process::Signal;

use crate::needs;
use crate::support::*;

#[test]
fn under_nohup_it_outlives_its_terminal() {
    needs!(fuse, "nohup");
    let (scratch, film) = (Scratch::new(), Film::new("Film"));
    let mut command = Command::new("nohup");
    command.arg(program());
    let mount = Mount::by(command, &[film.write(&scratch.at("film"))], &[]);
    let status = std::fs::read_to_string(format!("/proc/{}/status", mount.daemon.id())).unwrap();
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:")).unwrap().trim();
    assert_eq!(u64::from_str_radix(ignored, 16).unwrap() >> (libc::SIGHUP - 1) & 1, 1);
    signal(mount.daemon.id(), Signal::HUP);
    film.assert_is_in(&mount.point);
}

#[test]
fn a_manager_with_an_abstract_socket_is_told_when_the_mount_answers() {
    needs!(fuse);
    let scratch = Scratch::new();
    let name = scratch.at("notify").display().to_string();
    let socket = UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(&name).unwrap()).unwrap();
    socket.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    let mut command = Command::new(program());
    command.env("NOTIFY_SOCKET", format!("@{name}"));
    let _mount = Mount::by(command, &[Film::new("Film").write(&scratch.at("film"))], &[]);
    let mut message = [0; 99];
    let length = socket.recv(&mut message).unwrap();
    assert_eq!(&message[..length], b"READY=1\n");
}
