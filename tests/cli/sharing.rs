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

    fn film() -> Film {
        Film::sized("Film", 9_000_001)
    }

    /// A mount, and the port of its server.
    struct Shared {
        mount: Mount,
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
        /// Mounts the film, a version file of it, and a package with a flipped bit, as the recipes say.
        fn new() -> Self {
            let (scratch, film) = (Scratch::new(), film());
            film.cut(&scratch.at("drives"), 3);
            Film::version("Dubbed", &[], &[film.picture().clone()]).write(&scratch.at("drives/vf"));
            flip_bit(&Film::new("Bad").write(&scratch.at("drives/bad")).join("picture.mxf"), 99);
            let mount = Mount::with(&[scratch.at("drives")], &["--allow-other", "--verify"]);
            Self::of(mount, scratch)
        }

        fn of(mount: Mount, scratch: Scratch) -> Self {
            let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
            Self { mount, scratch, port }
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

        fn serve_ftp(&self) -> Server {
            let empty = self.scratch.folder("empty");
            let settings = format!(
                "listen_address=127.0.0.1\nlisten_port={}\nsecure_chroot_dir={}\n",
                self.port,
                empty.display()
            );
            self.serve(&mut Command::new("vsftpd"), self.recipe("vsftpd.conf") + &settings)
        }

        fn assert_serves(&self, fetch: impl Fn(&str, &Path) -> Outcome) {
            let (picture, copy) = (film().picture().clone(), self.scratch.at("copy"));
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
        film().assert_is_in(&fetched);
        shared.assert_serves(|path, copy| client(format!("get {path} {}", copy.display())));
        client(format!("ls by-uuid/{}", film().picture().id)).exits(0).says("9000001");
    }

    #[test]
    fn a_screens_folder_that_is_fetched_over_ftp_plays_on_that_screen() {
        needs!(root, fuse, "vsftpd", "wget");
        let scratch = Scratch::new();
        succeed(python_with_keys().args(["-m", "generators.fortnight"]).arg(scratch.at("drives")));
        let screen =
            |number| format!("--screen={number}={}/screen{number}/leaf.pem", scratch.at("drives").display());
        let mount =
            Mount::with(&[scratch.at("drives")], &["--allow-other", "--check", &screen(1), &screen(2)]);
        let shared = Shared::of(mount, scratch);
        eventually("all is checked", || names(&shared.mount.at("by-screen/1")).len() == 7);

        let _server = shared.serve_ftp();
        let fetched = shared.scratch.folder("fetched");
        // Like many a cinema server, it follows no link.
        let mut wget = Command::new("wget");
        wget.args([
            "--quiet",
            "--no-proxy",
            "--recursive",
            "--retr-symlinks=no",
            "-nH",
            "--cut-dirs=2",
            "-P",
        ]);
        succeed(wget.arg(&fetched).arg(format!("ftp://127.0.0.1:{}/by-screen/1/", shared.port)));
        assert_eq!(walk(&fetched), walk(&shared.mount.at("by-screen/1")));
        assert_eq!(walk(&fetched).iter().filter(|path| !path.contains('/')).collect::<Vec<_>>(), ["one.xml"]);
        let check = |number| {
            let certificate = shared.scratch.at(&format!("drives/screen{number}/leaf.pem"));
            crate::dcpfs!("check", "--screen", certificate, fetched)
        };
        check(1).exits(0).says("1 has a KDM, 6 ready");
        check(2).exits(1);
    }

    #[test]
    fn vsftpd_serves_packages_and_views() {
        needs!(root, fuse, "vsftpd", "curl");
        let shared = Shared::new();
        let _server = shared.serve_ftp();
        let curl = |path: &str, output: &Path, flags: &[&str]| {
            let url = format!("ftp://127.0.0.1:{}/{path}", shared.port);
            run(Command::new("curl").args(["-sS", "--noproxy", "*", &url]).args(flags).arg("-o").arg(output))
        };
        let fetched = shared.scratch.folder("fetched");
        for name in curl("Film/", "-".as_ref(), &["--list-only"]).exits(0).stdout.lines() {
            curl(&format!("Film/{name}"), &fetched.join(name), &[]).exits(0);
        }
        film().assert_is_in(&fetched);
        shared.assert_serves(|path, copy| curl(path, copy, &[]));
        curl("by-title/", "-".as_ref(), &[]).exits(0).says("Film -> ../Film");
    }
}
