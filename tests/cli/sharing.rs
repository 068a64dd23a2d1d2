//! The recipes in `packaging/`, with real servers on loopback, and a source on an object store's mount.

use std::process::Command;

use crate::needs;
use crate::support::*;

#[test]
fn volumes_on_an_rclone_mount_are_read() {
    needs!(fuse, "rclone");
    let (scratch, film) = (Scratch::new(), Film::sized("Film", 20_000_003));
    film.cut(&scratch.at("bucket"), 3);
    let mut rclone = Command::new("rclone");
    rclone
        .args(["mount", "--quiet", "--read-only", "--config=/dev/null", "--cache-dir"])
        .args([scratch.at("cache"), scratch.at("bucket")]);
    let store = ForeignMount::start(&mut rclone, &scratch.at("store"));
    film.assert_is_in(&Mount::with(&[&store.point], &["--verify"]).point);
}

mod as_root {
    use std::net::{TcpListener, TcpStream};
    use std::os::unix::process::CommandExt;
    use std::path::Path;
    use std::process::{Child, Stdio};

    use super::*;

    /// A sound set, a version file of it, and a package with a flipped bit, mounted as the recipes say.
    struct Shared {
        mount: Mount,
        film: Film,
        scratch: Scratch,
        port: u16,
    }

    struct Server(Child);

    impl Drop for Server {
        fn drop(&mut self) {
            let group = rustix::process::Pid::from_child(&self.0);
            let _ =
                (rustix::process::kill_process_group(group, rustix::process::Signal::KILL), self.0.wait());
        }
    }

    impl Shared {
        fn new() -> Self {
            let (scratch, film) = (Scratch::new(), Film::sized("Film", 9_000_001));
            film.cut(&scratch.at("drives"), 3);
            Film::version("Dubbed", &[], &[film.picture().clone()]).write(&scratch.at("drives/vf"));
            flip_bit(&Film::new("Bad").write(&scratch.at("drives/bad")).join("picture.mxf"), 99);
            let mount = Mount::with(&[scratch.at("drives")], &["--allow-other", "--verify"]);
            let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
            Self { mount, film, scratch, port }
        }

        fn recipe(&self, name: &str) -> String {
            std::fs::read_to_string(needs::project("packaging").join(name))
                .unwrap()
                .replace("/srv/dcp", self.mount.point.to_str().unwrap())
        }

        fn serve(&self, command: &mut Command, configuration: String) -> Server {
            write(&self.scratch.at("conf"), configuration);
            let server = Server(
                command.arg(self.scratch.at("conf")).process_group(0).stdin(Stdio::null()).spawn().unwrap(),
            );
            eventually("the server listens", || TcpStream::connect(("127.0.0.1", self.port)).is_ok());
            server
        }

        fn assert_serves(&self, fetch: impl Fn(&str, &Path) -> Outcome) {
            let (picture, copy) = (self.film.picture(), self.scratch.at("copy"));
            for path in [
                &format!("by-uuid/{}", picture.id),
                "by-title/Film/picture.mxf",
                "by-title/Dubbed/picture.mxf",
            ] {
                fetch(path, &copy).exits(0);
                assert_bytes(&copy, &picture.bytes);
                std::fs::remove_file(&copy).unwrap();
            }
            assert_ne!(fetch("bad/picture.mxf", &copy).code, Some(0));
        }
    }

    #[test]
    fn samba_serves_packages_and_views() {
        needs!(root, fuse, "smbd", "smbclient");
        let shared = Shared::new();
        let state = shared.scratch.folder("samba");
        let folders = [
            "private dir",
            "lock directory",
            "state directory",
            "cache directory",
            "pid directory",
            "ncalrpc dir",
        ];
        let mut settings = format!(
            "[global]\ninterfaces = 127.0.0.1\nbind interfaces only = yes\nsmb ports = {}\n",
            shared.port
        );
        settings.extend(folders.map(|folder| format!("{folder} = {}\n", state.display())));
        let mut smbd = Command::new("smbd");
        smbd.args(["--foreground", "--no-process-group", "--log-basename"]).arg(&state).arg("--configfile");
        let _server = shared.serve(&mut smbd, shared.recipe("smb.conf") + &settings);
        let client = |commands: String| {
            run(Command::new("smbclient").args([
                "//127.0.0.1/dcp",
                "-N",
                "-p",
                &shared.port.to_string(),
                "-c",
                &commands,
            ]))
        };
        let fetched = shared.scratch.folder("fetched");
        client(format!("lcd {}; cd Film; prompt; recurse; mget *", fetched.display())).exits(0);
        shared.film.assert_is_in(&fetched);
        shared.assert_serves(|path, copy| client(format!("get {path} {}", copy.display())));
        client(format!("ls by-uuid/{}", shared.film.picture().id)).exits(0).says("9000001");
    }

    #[test]
    fn vsftpd_serves_packages_and_views() {
        needs!(root, fuse, "vsftpd", "curl");
        let shared = Shared::new();
        let empty = shared.scratch.folder("empty");
        let settings = format!(
            "listen_address=127.0.0.1\nlisten_port={}\nsecure_chroot_dir={}\n",
            shared.port,
            empty.display()
        );
        let _server = shared.serve(&mut Command::new("vsftpd"), shared.recipe("vsftpd.conf") + &settings);
        let curl = |path: &str, output: &Path, flags: &[&str]| {
            let url = format!("ftp://127.0.0.1:{}/{path}", shared.port);
            run(Command::new("curl").args(["-sS", "--noproxy", "*", &url]).args(flags).arg("-o").arg(output))
        };
        let fetched = shared.scratch.folder("fetched");
        for name in curl("Film/", "-".as_ref(), &["--list-only"]).exits(0).stdout.lines() {
            curl(&format!("Film/{name}"), &fetched.join(name), &[]).exits(0);
        }
        shared.film.assert_is_in(&fetched);
        shared.assert_serves(|path, copy| curl(path, copy, &[]));
        curl("by-title/", "-".as_ref(), &[]).exits(0).says("Film -> ../Film");
    }
}
