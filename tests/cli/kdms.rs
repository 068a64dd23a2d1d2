//! Whether a KDM will open a title on a screen, and where KDMs are found, served and copied.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use crate::support::*;
use crate::{dcpfs, needs};

const SHOW: &str = "2030-03-05 20:00 UTC";
/// Central Europe, in a form that needs no database of zones.
const ZONE: &str = "CET-1CEST,M3.5.0,M10.5.0/3";

/// What `generators/kdm_cases.py` writes.
struct Delivery(Scratch);

impl Delivery {
    fn new(standard: &str) -> Self {
        let scratch = Scratch::new();
        succeed(python_with_keys().args(["-m", "generators.kdm_cases"]).arg(scratch.at("")).arg(standard));
        Self(scratch)
    }

    fn kdm(&self, name: &str) -> PathBuf {
        self.0.at(&format!("kdms/{name}.xml"))
    }

    /// Runs dcpfs in the delivery's folder, with these words and then `--at`.
    fn run_at(&self, words: &str, time: &str) -> Outcome {
        run(self.command(words).args(["--at", time]))
    }

    fn run(&self, words: &str) -> Outcome {
        run(&mut self.command(words))
    }

    fn command(&self, words: &str) -> Command {
        let mut command = Command::new(program());
        command.current_dir(self.0.at("")).env("TZ", ZONE).args(words.split(' '));
        command
    }
}

fn causes(kdm: &Value) -> Vec<&str> {
    kdm["faults"].as_array().unwrap().iter().map(|fault| fault["cause"].as_str().unwrap()).collect()
}

fn assert_each_cause_is_told(standard: &str) {
    let delivery = Delivery::new(standard);
    let good = fs::read_to_string(delivery.kdm("good")).unwrap();
    let unsigned = format!("{}</DCinemaSecurityMessage>", good.split_once("<ds:Signature").unwrap().0);
    write(&delivery.kdm("unsigned"), unsigned);
    let cases = [
        ("good", "", "ready until Sun 2030-03-10 01:00 CET"),
        ("authenticated", "", "ready until"),
        ("expired", "expired", "expired on Sat 2030-03-02 01:00 CET"),
        ("later", "not-yet-valid", "is not valid until Fri 2030-03-22 01:00 CET"),
        ("same-keys", "other-version", "is for another version of this title: \"Renamed\""),
        ("same-name", "other-version", "is for another version of this title: \"Film\""),
        ("lacks-key", "lacks-key", "lacks the key for the sound of reel 2"),
        ("wrong-type", "lacks-key", "lacks the key for the sound of reels 1"),
        ("edited", "bad-signature", "was changed after it was signed"),
        ("unsigned", "bad-signature", "has no signature"),
        ("signer-ends", "outside-signer-dates", "to Sat 2030-03-09 01:00 CET"),
        ("signer-starts", "outside-signer-dates", "is valid from Sat 2030-03-02 01:00 CET"),
        ("wrong-authenticator", "wrong-authenticator", "ContentAuthenticator"),
    ];
    for (name, cause, words) in cases {
        let check = format!("check film kdms/{name}.xml --screen One=screen1/leaf.pem");
        let code = i32::from(!cause.is_empty());
        let text = delivery.run_at(&check, SHOW).exits(code).stdout;
        let line = text.lines().find(|line| line.starts_with("  Screen One: ")).unwrap();
        assert!(line.contains(words) && line.contains("NOT READY") == (code == 1), "{name}: {text}");
        let title = delivery.run_at(&format!("{check} --json"), SHOW).exits(code).titles().remove(0);
        assert_eq!(causes(&title["kdms"][0]).join(" "), cause, "{name}");
        assert_eq!(title["screens"][0]["ready"], code == 0, "{name}");
    }

    let quick = delivery.run_at("check --quick film kdms/good.xml --screen One=screen1/leaf.pem", SHOW);
    quick.exits(0).says("Screen One: its KDM fits until Sun 2030-03-10 01:00 CET");

    // No KDM changes a verdict or an exit code unless a screen is named, and none changes those of verify.
    let alone = delivery.run("check film --strict").code.unwrap();
    let outcome = delivery.run_at("check film kdms --strict --json", SHOW).exits(alone);
    assert_eq!(outcome.titles()[0]["verdict"], "needs-kdm");
    let others = outcome.json()["other_kdms"].clone();
    assert_eq!((others.as_array().unwrap().len(), causes(&others[0])), (1, vec!["no-title"]));
    delivery.run("verify film kdms/expired.xml --screen screen2/leaf.pem").exits(0).says("NOT READY");
    delivery
        .run_at("ls film kdms", SHOW)
        .exits(0)
        .says(
            "good.xml: fits.\n    For SM.server, from Fri 2030-03-01 01:00 CET to Sun 2030-03-10 01:00 CET.",
        )
        .says("other-film.xml: fits no title here. It is for \"Other\"");
}

#[test]
fn each_cause_is_told_of_a_smpte_title() {
    assert_each_cause_is_told("smpte");
}

#[test]
fn each_cause_is_told_of_an_interop_title() {
    assert_each_cause_is_told("interop");
}

#[test]
fn a_screen_is_its_own_certificates_in_any_form_and_not_their_authorities() {
    let delivery = Delivery::new("smpte");
    let check =
        |kdm: &str, screens: &str| delivery.run_at(&format!("check film kdms/{kdm}.xml {screens}"), SHOW);
    let pem = fs::read_to_string(delivery.0.at("screen1/leaf.pem")).unwrap();
    let windows = format!("\u{feff}subject=SM.server\n{pem}").replace('\n', "\r\n");
    write(
        &delivery.0.at("screen1/a=b.txt"),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    let bare: String = pem.lines().filter(|line| !line.starts_with('-')).collect();
    write(&delivery.0.at("screen1/bare"), bare);
    for file in ["leaf.der", "chain.pem", "root-first.pem", "a=b.txt", "bare"] {
        check("good", &format!("--screen screen1/{file}")).exits(0).says(format!("screen1/{file}: ready"));
    }
    check("for-authority", "--screen screen1/chain.pem").exits(1).says("No KDM is for this screen");
    check("other-screen", "--screen screen1/chain.pem").exits(1).says("is for SM.server (dnQualifier ");
    check("other-screen", "--screen 1=screen1/chain.pem --screen 2=screen2/chain.pem")
        .exits(0)
        .says("Screen 1: NOT READY. No KDM is for this screen. The one here is for SM.server (screen 2).")
        .says("Screen 2: ready")
        .says(", but screen 1 is not ready");
    for (kdm, code) in [("good", 0), ("expired", 1), ("other-screen", 1)] {
        let alone = format!("check kdms/{kdm}.xml --screen screen1/leaf.pem");
        delivery.run_at(&alone, SHOW).exits(code).says("No film was checked");
    }
    let merged = check("other-screen", "--screen 1=screen1/chain.pem --screen 1=screen2/leaf.der").exits(0);
    assert!(!merged.stdout.contains("NOT READY"));
    check("good", "--screen screen1/authorities.pem").exits(2).says("only the certificates of authorities");
    check("good", "--screen screen1/key.pem").exits(2).says("holds no certificate");
    check("good", "--screen 1=absent.pem").exits(2).says("cannot use absent.pem");
    delivery.run("check film --screen screen1/leaf.pem").exits(1).says("No KDM for this title is here");

    flip_bit(&delivery.0.at("film/picture1.mxf"), 2_000);
    check("good", "--screen 1=screen1/leaf.pem").exits(1).says("Screen 1: NOT READY. Its KDM fits, but");
}

#[test]
fn a_window_holds_to_the_second_and_runs_on_into_the_next() {
    let delivery = Delivery::new("smpte");
    let check = "check film kdms/good.xml --screen 1=screen1/leaf.pem";
    delivery.run_at(check, "2030-03-01 00:59:59").exits(1);
    delivery.run_at(check, "1 March 2030 1am").exits(0).says("KDMs are judged at Fri 2030-03-01 01:00 CET.");
    delivery.run_at(check, "2030-03-10 01:00").exits(0);
    delivery.run_at(check, "2030-03-10 01:00:01").exits(1).says("no named screen can play 1 title");
    delivery.run_at(check, "2030-03-31 02:30").exits(2).says("the clocks go forward");
    for (time, ends_soon) in [("2030-03-08 00:59", false), ("2030-03-08 01:00", true)] {
        assert_eq!(delivery.run_at(check, time).stdout.contains("ends within two days"), ends_soon);
    }
    let all = format!("{check} kdms/following.xml kdms/later.xml kdms/edited.xml --json --report page.html");
    let outcome = delivery.run_at(&all, SHOW).exits(0);
    assert_eq!(outcome.json()["at"], "2030-03-05T21:00:00+01:00");
    assert_eq!(outcome.titles()[0]["screens"][0]["until"], "2030-03-20T01:00:00+01:00");
    let page = fs::read_to_string(delivery.0.at("page.html")).unwrap();
    assert!(
        page.contains("ready until Wed 2030-03-20 01:00 CET") && page.contains("changed after it was signed")
    );
}

#[test]
fn kdms_are_found_wherever_they_lie_and_need_no_film() {
    let scratch = Scratch::new();
    let film = Film::encrypted("Film");
    let all = scratch.at("all");
    write(&film.write(&all.join("film")).join("inside.xml"), film.key_message(1));
    write(&all.join("keys/loose.KDM"), film.key_message(2));
    write(&scratch.at("mail/zipped.xml"), film.key_message(3));
    let archive = zip(&scratch.at("mail"), &all.join("mail.zip"));
    write(&all.join("cut.xml"), &film.key_message(4)[..120]);
    let outcome = dcpfs!("ls", all, "--json").exits(0);
    assert_eq!(outcome.titles()[0]["kdms"].as_array().unwrap().len(), 3);
    assert_eq!(causes(&outcome.titles()[0]["kdms"][0]), ["lacks-key", "incomplete", "bad-signature"]);
    assert_eq!(outcome.finding("unreadable-kdm")["severity"], "note");
    assert!(!outcome.stdout.contains("unopened-archive"));

    for source in [all.join("keys"), all.join("keys/loose.KDM"), archive] {
        dcpfs!("ls", source).exits(0).says("0 packages, 1 KDM");
        dcpfs!("check", "--strict", source).exits(0).says("fits no title here");
        dcpfs!("verify", source).exits(1).says("no-asset-map");
    }
    dcpfs!("ls", all.join("cut.xml")).exits(1);
    // A film that has lost its map is no folder of KDMs.
    fs::remove_file(all.join("film/ASSETMAP.xml")).unwrap();
    dcpfs!("check", all.join("film")).exits(1).says("no-asset-map");
}

#[test]
fn a_mount_has_each_kdm_once_and_lists_the_folder_only_when_asked() {
    needs!(fuse);
    let scratch = Scratch::new();
    let film = Film::encrypted("Film");
    let folder = film.write(&scratch.at("film"));
    for (path, screen) in [("a/key.xml", 1), ("b/key.xml", 2), ("c/same.xml", 1), ("c/third.kdm", 3)] {
        write(&scratch.at("keys").join(path), film.key_message(screen));
    }
    let sources = [folder, scratch.at("keys")];
    let mount = Mount::with(&sources, &[]);
    assert!(!names(&mount.at("")).contains(&"kdms".into()));
    film.assert_is_in(&mount.at(""));
    let read = |name: &String| fs::read_to_string(mount.at("kdms").join(name)).unwrap();
    let mut served: Vec<String> = names(&mount.at("kdms")).iter().map(read).collect();
    served.sort();
    assert_eq!(served, [1, 2, 3].map(|screen| film.key_message(screen)));

    let alone = Mount::with(&sources[1..], &["--list-views"]);
    assert!(names(&alone.at("")).contains(&"kdms".into()));
    assert_bytes(&alone.at("kdms/third.xml"), film.key_message(3).as_bytes());
}

#[test]
fn a_watched_mount_follows_kdms_that_come_change_and_go() {
    needs!(fuse);
    let scratch = Scratch::new();
    let film = Film::encrypted("Film");
    let inbox = scratch.at("inbox");
    film.write(&inbox.join("film"));
    let mount = Mount::with(&[&inbox], &["--watch"]);
    let has = |name: &str, screen| {
        fs::read_to_string(mount.at(name)).is_ok_and(|it| it == film.key_message(screen))
    };
    write(&inbox.join("loose.xml"), film.key_message(1));
    eventually("a KDM comes", || has("kdms/loose.xml", 1));
    write(&inbox.join("loose.xml"), film.key_message(2));
    write(&scratch.at("mail/zipped.xml"), film.key_message(3));
    let archive = zip(&scratch.at("mail"), &inbox.join("mail.zip"));
    eventually("one changes and a zip comes", || has("kdms/loose.xml", 2) && has("kdms/zipped.xml", 3));
    fs::remove_file(archive).unwrap();
    fs::remove_file(inbox.join("loose.xml")).unwrap();
    eventually("both go", || names(&mount.at("kdms")).is_empty());
}

#[test]
fn a_copy_for_a_screen_takes_only_its_kdms_and_names_the_others() {
    let delivery = Delivery::new("smpte");
    let kdms_in = |drive: &Path| json!(walk(drive).iter().filter(|it| !it.contains('/')).collect::<Vec<_>>());
    let drive = delivery.0.folder("drive");
    delivery
        .run("copy film kdms/good.xml kdms/other-screen.xml drive --screen screen2/chain.pem")
        .exits(0)
        .says("NOT READY. Its KDM other-screen.xml ")
        .says("good.xml: it is a KDM for SM.server, which is no screen that was named");
    assert_eq!(kdms_in(&drive), json!(["other-screen.xml"]));
    let second = delivery.0.folder("second");
    delivery.run("copy film kdms/good.xml second --screen screen2/chain.pem").says("None of its KDMs is for");
    assert_eq!(kdms_in(&second), json!([]));
}

mod real_packages {
    use super::*;
    use crate::support::needs::shared;

    #[test]
    fn real_kdms_show_the_recipients_and_dates_that_they_state() {
        needs!(shared);
        let folder = shared("data/encrypted");
        let unpacked = Scratch::new();
        let archive = folder.join("toneplates/four-formulations.zip");
        succeed(python().args(["-m", "zipfile", "-e"]).arg(archive).arg(unpacked.at("")));
        let sources = [folder.join("kdms"), unpacked.at("")];
        let listing =
            run(Command::new(program()).env("TZ", "UTC").args(["ls", "--json"]).args(sources)).exits(0);
        let kdms = listing.json()["other_kdms"].as_array().unwrap().clone();
        assert_eq!(kdms.len(), 7);
        for kdm in kdms {
            let xml = fs::read_to_string(kdm["path"].as_str().unwrap()).unwrap();
            let stated =
                |name: &str| xml.split_once(&format!("{name}>")).unwrap().1.split('<').next().unwrap();
            let subject = stated("X509SubjectName").replace('\\', "") + ",";
            for (field, kind) in [("common_name", "CN"), ("dn_qualifier", "dnQualifier")] {
                let part = format!("{kind}={},", kdm["recipient"][field].as_str().unwrap());
                assert!(subject.contains(&part), "{part} is not in {subject}");
            }
            for (field, name) in
                [("not_valid_before", "NotValidBefore"), ("not_valid_after", "NotValidAfter")]
            {
                let utc = succeed(Command::new("date").args(["-uIseconds", "-d", stated(name)]));
                assert_eq!(kdm[field], utc.trim());
            }
            assert!(
                causes(&kdm).iter().all(|cause| !cause.contains("signature") && *cause != "incomplete"),
                "{kdm}"
            );
        }
    }
}

#[test]
fn a_kdm_that_a_map_names_is_judged_too() {
    let delivery = Delivery::new("smpte");
    let kdm = Asset { id: id("kdm"), path: "kdm.xml".into(), bytes: fs::read(delivery.kdm("good")).unwrap() };
    Film::listing("Keys", &[kdm]).write(&delivery.0.at("mapped"));
    delivery
        .run_at("check film mapped --screen screen-1=screen1/leaf.pem", SHOW)
        .exits(0)
        .says("  screen-1: ready");
}

#[test]
fn verify_takes_a_folder_of_kdms_only_beside_a_package() {
    let delivery = Delivery::new("smpte");
    delivery.run("verify film kdms").exits(0);
    delivery.run("verify kdms").exits(1).says("no-asset-map");
}

#[test]
fn a_time_is_not_read_in_a_zone_that_is_mistyped() {
    let mut command = Command::new(program());
    run(command.env("TZ", "Europe/Parris").args(["ls", ".", "--at", "20:00"]))
        .exits(2)
        .says("TZ names no time zone");
}
