//! `--key`: the recipient of a KDM gets the film, on the KDM's terms, and nobody else gets anything.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use crate::support::*;
use crate::{dcpfs, needs};

const SECRET_SUBTITLES: &str = r#"<SubtitleReel xmlns="http://www.smpte-ra.org/schemas/428-7/2010/DCST">
    <EditRate>24 1</EditRate><TimeCodeRate>24</TimeCodeRate><StartTime>00:00:00:00</StartTime>
    <LoadFont ID="f">FONT</LoadFont><SubtitleList><Subtitle TimeIn="00:00:00:05" TimeOut="00:00:01:00">
    <Text>Rosebud Ж</Text><Text><Font ID="Rosebud">Rosebud</Font></Text></Subtitle></SubtitleList></SubtitleReel>"#;

/// A folder that `generators/delivery.py` has written.
struct Delivery(PathBuf);

/// Writes one delivery for each object of the table. Each has the fields of `film` too.
fn deliveries(scratch: &Scratch, film: &Value, table: &[Value]) -> Vec<Delivery> {
    let table: Vec<_> = table.iter().map(|more| merged(film, more)).collect();
    write(&scratch.at("table.json"), json!(table).to_string());
    let script = ["-m", "generators.titles", "delivery.Delivery"];
    succeed(python_with_keys().args(script).args([scratch.at("table.json"), scratch.at("")]));
    (0..table.len()).map(|number| Delivery(scratch.at(&number.to_string()))).collect()
}

fn merged(first: &Value, second: &Value) -> Value {
    let mut all = first.as_object().unwrap().clone();
    all.extend(second.as_object().unwrap().clone());
    all.into()
}

fn short_film() -> Value {
    json!({ "reels": [[3], [30, 2]], "subtitle_document": SECRET_SUBTITLES, "frame_size": 9000 })
}

fn delivery(scratch: &Scratch, more: Value) -> Delivery {
    deliveries(scratch, &short_film(), &[more]).remove(0)
}

impl Delivery {
    fn at(&self, path: &str) -> PathBuf {
        self.0.join(path)
    }

    fn flag(&self) -> String {
        format!("--key={}", self.at("screen/key.pem").display())
    }

    fn mount(&self) -> Mount {
        Mount::with(&[self.at("film"), self.at("kdms")], &[&self.flag()])
    }

    fn check(&self) -> Outcome {
        dcpfs!("check", self.flag(), self.0)
    }
}

fn contents(folder: &Path) -> Vec<Vec<u8>> {
    walk(folder).iter().map(|path| fs::read(folder.join(path)).unwrap()).collect()
}

#[test]
fn frames_and_sound_come_out_byte_for_byte() {
    needs!(fuse, "ffmpeg");
    let scratch = Scratch::new();
    let cases = [
        (json!({ "frame_size": 700_000 }), json!({})),
        (json!({ "interop": true }), json!({ "clear": 77 })),
        (json!({ "stereoscopic": true }), json!({})),
        (json!({}), json!({ "has_mic": false })),
    ];
    let film = json!({ "reels": [[2], [9, 1]] });
    let table = cases.each_ref().map(|(own, more)| merged(own, more));
    for (delivery, (own, more)) in deliveries(&scratch, &film, &table).iter().zip(&cases) {
        let mount = delivery.mount();
        let film = PlayableFilm(merged(&film, own));
        film.assert_is_essence(&mount.at("essence/Film"));
        film.assert_plays(&mount.at("movies/Film.mov"), 0);
        assert_bytes(&mount.at("picture2.mxf"), &fs::read(delivery.at("film/picture2.mxf")).unwrap());
        let text = delivery.check().exits(0).stdout;
        assert!(!text.contains("what is encrypted"), "{text}");
        assert_eq!(text.contains("[no-mics]"), more["has_mic"] == false, "{text}");
    }
}

#[test]
fn volumes_a_zip_and_a_version_file_are_decrypted_with_their_subtitles() {
    needs!(fuse, "zip");
    let scratch = Scratch::new();
    let all = deliveries(&scratch, &short_film(), &[json!({}), json!({ "has_version": true })]);
    let film = PlayableFilm(short_film());
    let plain = Mount::new(&film.write(&scratch.at("plain")));
    let volumes = volumes_py("cut", &all[0].at("film"), &scratch.at("volumes"), &[]);
    let archive = zip(&all[0].at("film"), &scratch.at("zipped/film.zip"));
    for (source, delivery, title) in
        [(&volumes, &all[0], "Film"), (&archive, &all[0], "Film"), (&all[1].0, &all[1], "Film_VF")]
    {
        let mount = Mount::with(&[source, &delivery.at("kdms")], &[&delivery.flag()]);
        let essence = mount.at("essence").join(title);
        film.assert_is_essence(&essence);
        assert_bytes(
            &mount.at(&format!("movies/{title}.srt")),
            &fs::read(plain.at("movies/Film.srt")).unwrap(),
        );
        // Each film's font has an Id of its own, which its document names.
        let names = walk(&essence.join("subtitles"));
        let font = names.iter().find_map(|path| path.strip_prefix("reel-2/")?.strip_suffix(".ttf")).unwrap();
        let files = contents(&essence.join("subtitles"));
        assert!(files.contains(&SECRET_SUBTITLES.replace("FONT", &format!("urn:uuid:{font}")).into_bytes()));
        assert!(contents(&plain.at("essence/Film/subtitles")).iter().any(|font| files.contains(font)));
        // The version's KDM has every key of the original, and does not name it.
        assert_eq!(mount.at("essence/Film/picture").exists(), title == "Film");
    }
    dcpfs!("check", "--strict", all[1].flag(), all[1].0)
        .exits(1)
        .says("not-decrypted")
        .says("in \"Film\" was checked");
}

#[test]
fn an_original_needs_no_kdm_beside_its_version_file() {
    let scratch = Scratch::new();
    let delivery = delivery(&scratch, json!({ "has_version": true }));
    let screen = format!("--screen=1={}", delivery.at("screen/leaf.pem").display());
    dcpfs!("check", screen, delivery.0).exits(0).says("Screen 1: NOT READY").says("Screen 1: ready");
    dcpfs!("check", screen, delivery.at("film"), delivery.at("kdms")).exits(1);
    dcpfs!("check", delivery.flag(), delivery.at("kdms")).exits(1).says("only KDMs");
}

#[test]
fn a_kdm_that_the_key_refutes_does_not_fit() {
    let scratch = Scratch::new();
    let all = deliveries(&scratch, &short_film(), &[json!({}), json!({ "kdm_fault": "dates" })]);
    let screen = format!("--screen=1={}", all[1].at("screen/leaf.pem").display());
    dcpfs!("check", screen, all[0].0, all[1].0).exits(0);
    dcpfs!("check", screen, all[1].flag(), all[0].0, all[1].0).exits(1).says("contradicts the readable part");
}

#[test]
fn a_kdm_that_does_not_hold_opens_nothing() {
    needs!(fuse);
    let scratch = Scratch::new();
    let contradicts = "names another title, key, signer or dates";
    let cases = [
        (
            json!({ "window": ["2020-01-01T00:00:00+00:00", "2021-01-01T00:00:00+01:00"] }),
            "expired at 2020-12-31T23:00",
        ),
        (
            json!({ "window": ["2097-01-01T00:00:00+00:00", "2098-01-01T00:00:00+00:00"] }),
            "not valid until 2097",
        ),
        (json!({ "kdm_fault": "edited" }), "has no good signature"),
        (json!({ "kdm_fault": "other screen" }), "none of its KDMs was made for this private key"),
        (json!({ "kdm_fault": "title" }), contradicts),
        (json!({ "kdm_fault": "key" }), contradicts),
        (json!({ "kdm_fault": "signer" }), contradicts),
        (json!({ "kdm_fault": "dates" }), contradicts),
    ];
    let all = deliveries(&scratch, &json!({ "reels": [[2]] }), &cases.clone().map(|(options, _)| options));
    for (delivery, (_, cause)) in all.iter().zip(cases) {
        delivery.check().exits(1).says(cause);
        dcpfs!("play", "--player=cat", delivery.flag(), delivery.0).exits(1).says(cause);
        let mount = delivery.mount();
        assert!(mount.log().contains(cause), "{}", mount.log());
        for path in ["movies/Film.mov", "essence/Film/picture/000001.j2c"] {
            assert!(fs::read(mount.at(path)).is_err(), "{path} despite: {cause}");
        }
    }
    dcpfs!("check", all[0].flag(), all[0].at("film")).exits(1).says("fits no KDM").says("no KDM for it");
}

#[test]
fn a_wrong_key_or_a_changed_triplet_gives_an_error() {
    needs!(fuse);
    let scratch = Scratch::new();
    let cases = [
        (json!({ "damage": ["picture1.mxf", "flipped"] }), "frame 2 fails its integrity check (MIC)"),
        (json!({ "damage": ["picture1.mxf", "no MIC"] }), "frame 2 lacks the integrity check"),
        (json!({ "damage": ["sound1.mxf", "repeated"] }), "frame 2 has the sequence number of another"),
        (json!({ "damage": ["subtitles.mxf", "flipped"] }), "part 1 fails its integrity check (MIC)"),
        (json!({ "kdm_fault": "wrong keys" }), "frame 0 was encrypted with another key"),
        (json!({ "kdm_fault": "lacks keys" }), "lacks the key of a track"),
    ];
    let all = deliveries(&scratch, &short_film(), &cases.clone().map(|(options, _)| options));
    for ((delivery, (_, cause)), code) in all.iter().zip(cases).zip([1, 1, 0, 1, 1, 0]) {
        delivery.check().exits(code).says(cause);
    }
    let mount = all[0].mount();
    let frame =
        |mount: &Mount, number| fs::read(mount.at(&format!("essence/Film/picture/00000{number}.j2c")));
    assert!(frame(&mount, 2).is_ok() && frame(&mount, 4).is_ok());
    assert_errno(frame(&mount, 3), libc::EIO);
    assert_errno(fs::read(mount.at("movies/Film.mov")), libc::EIO);
    assert_errno(frame(&all[4].mount(), 1), libc::EIO);
    assert_errno(fs::read(all[2].mount().at("movies/Film.mov")), libc::EIO);
}

#[test]
fn a_mount_follows_the_clock_through_the_window() {
    needs!(fuse, "faketime");
    let scratch = Scratch::new();
    let delivery =
        delivery(&scratch, json!({ "window": ["2080-01-01T00:00:00+00:00", "2081-01-01T00:00:00+00:00"] }));
    let set_clock = |day: &str| {
        write(&scratch.at("new"), format!("{day} 12:00:00"));
        rename(&scratch.at("new"), &scratch.at("clock"));
    };
    set_clock("2079-06-01");
    let mut command = Command::new(program());
    command
        .env("LD_PRELOAD", "/usr/$LIB/faketime/libfaketimeMT.so.1")
        .env("FAKETIME_TIMESTAMP_FILE", scratch.at("clock"));
    command.envs([("FAKETIME_NO_CACHE", "1"), ("FAKETIME_DONT_FAKE_MONOTONIC", "1"), ("NO_FAKE_STAT", "1")]);
    let mount = Mount::by(command, &[&delivery.0], &[&delivery.flag()]);
    let paths = ["movies/Film.mov", "movies/Film.srt", "movies/Film.ass", "essence/Film/picture/000001.j2c"];
    assert!(paths.iter().all(|path| fs::read(mount.at(path)).is_err()));

    set_clock("2080-06-01");
    let files = paths.map(|path| mount.open(path));
    assert!(files.iter().all(|file| read_at(file, 0, 20).is_ok()));

    set_clock("2081-06-01");
    for (path, file) in paths.iter().zip(&files) {
        assert_errno(read_at(file, 0, 20), libc::EACCES);
        assert_errno(fs::read(mount.at(path)), libc::EACCES);
    }
    assert!(mount.log().contains("expired at 2081-01-01"));
}

#[test]
fn a_later_kdm_that_arrives_under_watch_replaces_one_with_wrong_keys() {
    needs!(fuse);
    let scratch = Scratch::new();
    let delivery = delivery(&scratch, json!({ "kdm_fault": "wrong keys" }));
    let mount = Mount::with(&[delivery.at("film"), delivery.at("kdms")], &["--watch", &delivery.flag()]);
    let frame = || fs::read(mount.at("essence/Film/picture/000001.j2c"));
    assert_errno(frame(), libc::EIO);
    rename(&delivery.at("replacement"), &delivery.at("kdms/new.xml"));
    eventually("the new KDM opens the film", || frame().is_ok());
    PlayableFilm(short_film()).assert_is_essence(&mount.at("essence/Film"));
    fs::remove_file(delivery.at("kdms/new.xml")).unwrap();
    eventually("the film is locked again", || frame().is_err());
}

#[test]
fn keys_are_taken_as_people_keep_them() {
    needs!("openssl");
    let scratch = Scratch::new();
    let delivery = delivery(&scratch, json!({}));
    for (script, code, words) in [
        ("openssl pkey -in key.pem", 0, "Passed"),
        ("openssl pkcs8 -topk8 -nocrypt -in key.pem -outform der", 0, "Passed"),
        ("openssl rsa -traditional -in key.pem -outform der", 0, "Passed"),
        (r"cat chain.pem key.pem leaf.pem | sed 's/$/\r/'", 0, "Passed"),
        ("openssl pkey -in key.pem -aes128 -passout pass:word", 2, "passphrase"),
        ("openssl pkcs8 -topk8 -in key.pem -outform der -passout pass:word", 2, "passphrase"),
        ("openssl rsa -traditional -in key.pem -aes128 -passout pass:word", 2, "passphrase"),
        ("cat chain.pem", 2, "only a certificate"),
        ("openssl x509 -in leaf.pem -outform der", 2, "only a certificate"),
        ("cat key.pem key.pem", 2, "several private keys"),
        ("sed 5d key.pem", 2, "damaged"),
        ("cat /dev/zero", 2, "no private key"),
    ] {
        let line = format!(r#"cd "$0/screen"; "$1" check --quick --key <({script}) "$0""#);
        shell(&line, &[&delivery.0, &program()]).exits(code).says(words);
    }
}

#[test]
fn no_output_has_a_key_or_a_subtitle() {
    needs!(fuse, "zip");
    let scratch = Scratch::new();
    let delivery = delivery(&scratch, json!({}));
    let archive = zip(&delivery.at("film"), &scratch.at("zipped/film.zip"));
    let out = scratch.folder("out");
    let script = r#"cd "$0"; export HOME=$0 TMPDIR=$0 XDG_CACHE_HOME=$0 RUST_LOG=trace
        "$1" check "${@:2}" --report report.html >check 2>&1
        "$1" check "${@:2}" --json >json 2>&1
        "$1" play "${@:2}" --player sha1sum >play 2>&1"#;
    shell(script, &[&out, &program(), &archive, &delivery.at("kdms"), delivery.flag().as_ref()]).exits(0);
    let mut command = Command::new(program());
    command.env("XDG_CACHE_HOME", &out).env("RUST_LOG", "trace");
    let mount = Mount::by(command, &[&archive, &delivery.at("kdms")], &[&delivery.flag()]);
    assert!(
        contents(&mount.at("movies")).iter().any(|file| String::from_utf8_lossy(file).contains("Rosebud"))
    );
    let limits = fs::read_to_string(format!("/proc/{}/limits", mount.daemon.id())).unwrap();
    assert!(limits.split_whitespace().collect::<String>().contains("corefilesize00bytes"), "{limits}");
    write(
        &out.join("mount"),
        format!("{}{}{}", mount.log(), mount.status(), dcpfs!("status", mount.point).exits(0).stdout),
    );
    fs::copy(mount.at("essence/Film/info.json"), out.join("info")).unwrap();
    dcpfs!("unmount", mount.point).exits(0).says("The drives are free");

    let mut secrets = vec![b"Rosebud".to_vec(), "Ж".into(), b"U+0416".to_vec()];
    secrets.extend(
        fs::read_to_string(delivery.at("screen/key.pem"))
            .unwrap()
            .lines()
            .filter(|line| line.len() == 64)
            .map(Vec::from),
    );
    for hex in fs::read_to_string(delivery.at("content-keys")).unwrap().lines() {
        let key = u128::from_str_radix(hex, 16).unwrap().to_be_bytes();
        let base64 = base64::Engine::encode(&base64::engine::general_purpose::STANDARD, key);
        secrets.extend([
            hex.into(),
            hex.to_uppercase().into(),
            key.into(),
            base64.into(),
            format!("{key:?}").into(),
        ]);
    }
    for (path, bytes) in walk(&out).iter().zip(contents(&out)) {
        assert!(
            !secrets.iter().any(|secret| bytes.windows(secret.len()).any(|part| part == secret)),
            "{path}"
        );
    }
    let said = fs::read_to_string(out.join("check")).unwrap();
    assert!(said.contains("use letters that their font lacks") && said.contains("font-not-loaded"), "{said}");
}

mod as_root {
    use std::os::unix::fs::MetadataExt;
    use std::os::unix::process::CommandExt;

    use super::*;

    const NOBODY: u32 = 65534;

    #[test]
    fn another_user_reads_the_package_and_nothing_decrypted() {
        needs!(fuse, root);
        let scratch = Scratch::new();
        let delivery = delivery(&scratch, json!({}));
        shell(r#"chmod -R a+rX "$0""#, &[&scratch.at("")]).exits(0);
        let mount = Mount::with(&[&delivery.0], &[&delivery.flag(), "--allow-other"]);
        set_mode(mount.point.parent().unwrap(), 0o755);
        let as_nobody = |path: &Path| run(Command::new("cat").arg(path).uid(NOBODY).gid(NOBODY));
        as_nobody(&mount.at("picture1.mxf")).exits(0);
        for folder in ["movies", "essence/Film/picture", "essence/Film/sound", "essence/Film/subtitles"] {
            let path = mount.at(folder).join(&walk(&mount.at(folder))[0]);
            let file = fs::File::open(&path).unwrap();
            read_at(&file, 0, 20).unwrap();
            as_nobody(&path).exits(1).says("Permission denied");
        }
    }

    #[test]
    fn root_reads_nothing_that_a_user_has_decrypted() {
        needs!(fuse, root, "setpriv");
        let scratch = Scratch::new();
        let delivery = delivery(&scratch, json!({}));
        shell(r#"chmod -R a+rX "$0""#, &[&scratch.at("")]).exits(0);
        // The capabilities let this user mount for all, with no change to /etc/fuse.conf.
        let mut command = Command::new("setpriv");
        command.args(["--reuid=65534", "--regid=65534", "--clear-groups"]);
        command
            .args(["--inh-caps=+sys_admin,+dac_override", "--ambient-caps=+sys_admin,+dac_override"])
            .arg(program());
        let mount = Mount::by(command, &[&delivery.0], &[&delivery.flag(), "--allow-other"]);
        let movie = mount.at("movies/Film.mov");
        succeed(Command::new("cat").arg(&movie).uid(NOBODY).gid(NOBODY));
        assert_errno(fs::File::open(&movie), libc::EACCES);
        assert!(fs::read(mount.at("picture1.mxf")).is_ok());
        // The files of a process that can't be dumped belong to root.
        assert_eq!(fs::metadata(format!("/proc/{}/mem", mount.daemon.id())).unwrap().uid(), 0);
    }
}

mod real_packages {
    use super::*;

    #[test]
    fn real_tracks_decrypt_and_pass_their_mics() {
        use dcp_format::decryption::{ContentKey, TrackCipher};
        use dcp_format::mxf::{HeaderMetadata, klv};

        needs!(shared);
        let mut track_count = 0;
        for name in ["ecl29-interop", "ecl30-smpte"] {
            let folder = needs::shared("data/encrypted").join(name);
            let keys = fs::read_to_string(folder.with_extension("keys")).unwrap();
            for track in contents(&folder).iter().filter(|file| dcp_format::mxf::is_mxf(file)) {
                let header = HeaderMetadata::parse(track).unwrap();
                let line =
                    keys.lines().find(|line| line.starts_with(&header.key_id.unwrap().to_string())).unwrap();
                let key = u128::from_str_radix(line.rsplit(' ').next().unwrap(), 16).unwrap().to_be_bytes();
                let cipher = TrackCipher::new(&ContentKey::new(&key), &header).unwrap();
                let triplets: Vec<_> =
                    klv::packets(track).filter(|(prefix, _)| prefix.is_encrypted()).collect();
                assert!(header.has_mics && !triplets.is_empty());
                for ((_, value), number) in triplets.into_iter().zip(1..) {
                    let triplet = cipher.test(value, number).unwrap();
                    let mut plain = vec![0; triplet.source.value_length as usize];
                    triplet.decrypt(0, &mut plain).unwrap();
                    let is_codestream =
                        plain.starts_with(b"\xff\x4f\xff\x51") && plain.ends_with(b"\xff\xd9");
                    assert_eq!(is_codestream, triplet.source.is_picture());
                }
                track_count += 1;
            }
        }
        assert_eq!(track_count, 3);
    }
}
