//! Packages in zips and tars, as each maker writes them.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::*;
use crate::{dcpfs, needs};

/// The name to give dcpfs, and the command that makes it.
const FORMS: [(&str, &str); 24] = [
    ("a.zip", r#"zip -qr "$out" "$film""#),
    ("a.zip", r#"zip -qr0 "$out" "$film""#),
    ("A.ZIP", r#"zip -qr -fz "$out" "$film""#),
    ("a.zip", r#"zip -qr - "$film" | cat >"$out""#),
    ("a.zip", r#"zip -qr0 -s 64k "$out" "$film""#),
    ("a.zip", r#"7z a -tzip "$out" "$film""#),
    ("a.zip", r#"7z a -tzip -mm=Deflate64 -mx=1 "$out" "$film""#),
    ("a.zip.001", r#"7z a -tzip -mx=0 -v100k "${out%.001}" "$film""#),
    ("a.zip", r#"bsdtar -a -cf "$out" "$film""#),
    ("a.tar", r#"bsdtar --format=pax -cf "$out" "$film""#),
    ("a.tar", r#"tar --format=gnu -cf "$out" "$film""#),
    ("a.tar", r#"tar --format=pax -cf "$out" -C "$film" ."#),
    ("a.zip", "packer python"),
    ("a.tar", "packer python_tar"),
    ("a.zip", "packer powershell"),
    ("a.zip", "packer dropbox"),
    ("a.zip", "packer onedrive"),
    ("a.zip", "packer mac"),
    ("a.zip", r#"zip -qr "$out.inner.zip" "$film"; zip -qjm0 "$out" "$out.inner.zip""#),
    ("download", "packer drive"),
    ("a.zip", r#"zip -qr "$out" "$film"; echo '<html>done</html>' >>"$out""#),
    ("a.tar", r#"find "$film" | tar -b 2048 -cf "$out" -T -"#),
    ("a.tar", r#"{ tar -c "$film"/ASSETMAP*; tar -c --exclude 'ASSETMAP*' "$film"; } >"$out""#),
    (
        "a.tar",
        r#"tar --format=pax --pax-option=$'comment:=a\n\nb' --transform "s,^,$(printf %0120d 0)/," -cf "$out" "$film""#,
    ),
];

fn assert_random_reads(file: &Path, original: &Path, count: usize) {
    let (file, original, mut random) =
        (fs::File::open(file).unwrap(), fs::File::open(original).unwrap(), fastrand::Rng::with_seed(1));
    let size = original.metadata().unwrap().len();
    assert_eq!(file.metadata().unwrap().len(), size);
    for offset in [size - 1].into_iter().chain((0..count).map(|_| random.u64(..size))) {
        let length = (size - offset).min(9000) as usize;
        assert!(
            read_at(&file, offset, length).unwrap() == read_at(&original, offset, length).unwrap(),
            "{offset}"
        );
    }
}

fn with_cache(folder: &Path) -> Command {
    let mut command = Command::new(program());
    command.env("XDG_CACHE_HOME", folder);
    command
}

/// Its picture deflates in part, and is large enough for checkpoints.
fn long_film(title: &str) -> Film {
    let mut picture = Asset::track(title, "picture.mxf", 14 << 20);
    picture.bytes[4 << 20..10 << 20].iter_mut().for_each(|byte| *byte &= 15);
    Film::of(title, &[picture])
}

#[test]
fn packages_in_every_form_mount_verify_and_join() {
    needs!(fuse, "zip", "7z", "bsdtar");
    assert_every_form_mounts_verifies_and_joins(&sample_packages(&Scratch::new()));
}

/// Packs the packages, in turn, in each of the `FORMS`.
pub fn assert_every_form_mounts_verifies_and_joins(packages: &[PathBuf]) {
    for ((name, script), package) in FORMS.into_iter().zip(packages.iter().cycle()) {
        let scratch = Scratch::new();
        let archive = pack(script, package, &scratch.at("in").join(name));
        let mount = Mount::new(&archive);
        for (_, path) in mapped_assets(package) {
            assert_random_reads(&mount.at(&path), &package.join(&path), 5);
        }
        assert_same_package(package, &mount.point);
        dcpfs!("verify", scratch.at("in")).exits(0).says("The files are intact");
        dcpfs!("join", archive, scratch.at("joined")).exits(0);
        assert_same_package(package, &scratch.at("joined"));
    }
}

#[test]
fn volumes_and_an_original_may_each_be_in_an_archive() {
    needs!(fuse, "zip");
    let (scratch, film) = (Scratch::new(), Film::new("OV"));
    for (volume, name) in film.cut(&scratch.at("cut"), 2).iter().zip(["in/1.zip", "in/2.zip"]) {
        zip(volume, &scratch.at(name));
    }
    let version = Film::version("VF", &[], &[film.picture().clone()]).write(&scratch.at("vf"));
    pack(r#"tar -cf "$out" "$film""#, &version, &scratch.at("in/vf.tar"));
    assert_bytes(&Mount::new(&scratch.at("in")).at("by-title/VF/picture.mxf"), &film.picture().bytes);
    dcpfs!("split", scratch.at("in/1.zip"), scratch.at("again")).exits(1).says("volume 2");
}

#[test]
fn names_in_a_code_page_and_files_with_holes_are_found() {
    needs!(fuse, "bsdtar");
    let mut track = Asset::track("", "звук.mxf", 3 << 20);
    track.bytes[4096..2 << 20].fill(0);
    let (scratch, film) = (Scratch::new(), Film::of("Film", &[track]));
    let folder = film.write(&scratch.at("film"));
    succeed(Command::new("fallocate").arg("--dig-holes").arg(folder.join("звук.mxf")));
    film.assert_is_in(&Mount::new(&pack("packer explorer", &folder, &scratch.at("a.zip"))).point);
    for tar in
        ["LC_ALL=C.UTF-8 bsdtar", "tar -S", "tar -S --format=pax", "tar -S --format=pax --sparse-version=0.1"]
    {
        let archive = pack(&format!(r#"{tar} -cf "$out" "$film""#), &folder, &scratch.at("a.tar"));
        assert!(fs::metadata(&archive).unwrap().len() < 2 << 20, "{tar} kept the holes");
        film.assert_is_in(&Mount::new(&archive).point);
    }
}

#[test]
fn a_member_that_deflate_made_much_larger_has_the_size_that_its_package_states() {
    let scratch = Scratch::new();
    let folder = Film::sized("Film", 900_000).write(&scratch.at("film"));
    let archive = pack("packer flushing", &folder, &scratch.at("a.zip"));
    assert!(fs::metadata(&archive).unwrap().len() > 5_000_000);
    dcpfs!("verify", archive).exits(0);
}

#[test]
fn archives_beside_an_unpacked_package_are_opened_only_on_request() {
    needs!("zip");
    let scratch = Scratch::new();
    Film::new("Plain").write(&scratch.at("in/plain"));
    zip(&Film::new("Zipped").write(&scratch.at("zipped")), &scratch.at("in/zipped.zip"));
    let count = |outcome: &Outcome| outcome.json()["sets"].as_array().unwrap().len();
    let passed_over = dcpfs!("ls", "--json", scratch.at("in")).exits(0);
    assert_eq!(
        (count(&passed_over), &passed_over.finding("unopened-archive")["severity"]),
        (1, &"note".into())
    );
    assert_eq!(count(&dcpfs!("ls", "--json", "--archives", scratch.at("in")).exits(0)), 2);
}

#[test]
fn each_refusal_names_the_file_and_the_cause() {
    needs!("zip", "7z");
    for (name, script, words) in [
        ("a.zip", r#"zip -qr "$out" "$film"; truncate -s 99999 "$out""#, "a.zip: it is cut off"),
        ("a.tar", r#"tar -cf "$out" "$film"; truncate -s 99999 "$out""#, "a.tar: it is cut off"),
        ("a.zip", r#"zip -qr -s 64k "$out" "$film"; rm "${out%zip}z02""#, "a.z02: this part"),
        ("a.zip.001", r#"7z a -tzip -v64k "${out%.001}" "$film"; rm "${out%1}2""#, "a.zip.002: this part"),
        (
            "a.tar",
            r#"tar -cf "$out" "$film/picture.mxf"; truncate -s 99999 "$out"; truncate -s 20M "$out""#,
            "a.tar: it is cut off",
        ),
        ("a.zip", r#"zip -qr -P secret "$out" "$film""#, "password"),
        ("a.7z", r#"7z a "$out" "$film""#, "unpack it first"),
        ("a.tar.gz", r#"tar -czf "$out" "$film""#, "unpack it first"),
        ("a.zip", r#"echo '<html>Quota exceeded</html>' >"$out""#, "a.zip: it is a web page"),
        (
            "a.zip",
            r#"rm "$film/picture.mxf"; echo no >"$film/picture.mxf_Error.txt"; packer onedrive"#,
            "picture.mxf_Error.txt",
        ),
        (
            "a.tar",
            r#"mv "$film/picture.mxf" .; ln -s "$PWD/picture.mxf" "$film"; tar -cf "$out" "$film""#,
            "link",
        ),
    ] {
        let scratch = Scratch::new();
        let folder = Film::sized("Film", 250_000).write(&scratch.at("film"));
        let archive = pack(script, &folder, &scratch.at("in").join(name));
        dcpfs!("verify", archive).exits(1).says(words);
        dcpfs!("ls", scratch.at("in")).exits(1).says(words);
        dcpfs!("join", archive, scratch.at("joined")).exits(1).says(words);
    }
}

#[test]
fn a_member_that_would_lead_out_is_left_out() {
    let scratch = Scratch::new();
    let archive =
        pack("packer escaping", &Film::new("Film").write(&scratch.at("film")), &scratch.at("a.zip"));
    assert_eq!(dcpfs!("verify", "--json", archive).exits(0).faults(), ["skipped-member"]);
    dcpfs!("copy", archive, scratch.folder("drive")).exits(0);
    assert!(!walk(&scratch.at("")).iter().any(|path| path.contains("outside")));
}

#[test]
fn damage_inside_a_member_fails_and_names_the_asset() {
    needs!("zip");
    for flag in ["-0", "-1"] {
        let (scratch, film) = (Scratch::new(), long_film("Film"));
        let archive = pack(
            &format!(r#"zip -qr {flag} "$out" "$film""#),
            &film.write(&scratch.at("film")),
            &scratch.at("a.zip"),
        );
        flip_bit(&archive, 5 << 20);
        dcpfs!("verify", archive).exits(1).says("Film: DAMAGED").says("picture.mxf");
        dcpfs!("join", archive, scratch.at("joined")).exits(1).says("picture.mxf");
    }
}

#[test]
fn checkpoints_are_kept_privately_and_no_fault_of_theirs_gives_a_wrong_byte() {
    needs!(fuse, "zip");
    let (scratch, film) = (Scratch::new(), long_film("Film"));
    let folder = film.write(&scratch.at("film"));
    let (archive, cache) = (zip(&folder, &scratch.at("a.zip")), scratch.at("cache"));
    let cost_of_the_end = |cache: &Path| {
        let mount = Mount::by(with_cache(cache), &[&archive], &[]);
        assert_random_reads(&mount.at("picture.mxf"), &folder.join("picture.mxf"), 0);
        let io = fs::read_to_string(format!("/proc/{}/io", mount.daemon.id())).unwrap();
        assert_random_reads(&mount.at("picture.mxf"), &folder.join("picture.mxf"), 20);
        io.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap()
    };
    let first = cost_of_the_end(&cache);
    assert!(cost_of_the_end(&cache) < first / 3);
    let kept: Vec<PathBuf> = walk(&cache).iter().map(|name| cache.join(name)).collect();
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&fs::metadata(&kept[0]).unwrap()) & 0o77, 0);
    flip_bit(&kept[0], fs::metadata(&kept[0]).unwrap().len() / 2);
    assert!(cost_of_the_end(&cache) > first / 2);
    cost_of_the_end("/dev/null".as_ref());

    // Another archive under the same name, with the same time.
    let (time, other) = (fs::metadata(&archive).unwrap().modified().unwrap(), long_film("Other"));
    fs::remove_file(&archive).unwrap();
    zip(&other.write(&folder), &archive);
    open_to_write(&archive).set_modified(time).unwrap();
    cost_of_the_end(&cache);
}

#[test]
fn an_archive_that_changes_under_a_mount_gives_errors_and_no_other_bytes() {
    needs!(fuse, "zip");
    for (flag, is_in_place) in [("-0", true), ("-1", true), ("-0", false), ("-1", false)] {
        let scratch = Scratch::new();
        let [archive, other] = ["Film", "Mlif"].map(|title| {
            let folder = Film::sized(title, 900_000).write(&scratch.at(title).join("film"));
            pack(&format!(r#"zip -qr {flag} "$out" "$film""#), &folder, &scratch.at(title).join("a.zip"))
        });
        let mount = Mount::new(&archive);
        if is_in_place {
            write(&archive, fs::read(&other).unwrap());
        } else {
            rename(&other, &archive);
        }
        assert_errno(fs::read(mount.at("picture.mxf")), libc::EIO);
    }
}

#[test]
fn watch_follows_an_archive_as_it_arrives_is_replaced_and_leaves() {
    needs!(fuse, "zip");
    let scratch = Scratch::new();
    let mount = Mount::with(&[scratch.folder("in")], &["--watch"]);
    for title in ["First", "Second"] {
        let film = Film::new(title);
        rename(&zip(&film.write(&scratch.at("film")), &scratch.at("new.zip")), &scratch.at("in/a.zip"));
        eventually("it shows", || mount.at("by-title").join(title).exists());
        assert_bytes(&mount.at("by-title").join(title).join("picture.mxf"), &film.picture().bytes);
    }
    fs::remove_file(scratch.at("in/a.zip")).unwrap();
    eventually("it goes", || names(&mount.at("by-title")).is_empty());
}

#[test]
#[ignore = "it writes 15 GB"]
fn a_track_over_4_gib_reads_from_a_wrapped_zip_and_from_zip64() {
    needs!(fuse, "zip");
    let (scratch, film) = (Scratch::new(), Film::sized("Film", 64 << 20));
    let folder = film.cut(&scratch.at("film"), 2);
    let (size, track) = (4_500_000_000, scratch.at("film/vol1/picture.mxf.part1"));
    inflate(&film, &scratch.at("film"), 2, size);
    shell(
        r#"head -c 4400M /dev/urandom | dd of="$0" bs=1M seek=1 count=4290 iflag=fullblock conv=notrunc"#,
        &[&track],
    )
    .exits(0);
    let plain = Mount::with(&folder, &[]);
    for script in ["packer mac", r#"zip -qr0 "$out" "$film/vol1"; zip -qr1 "$out" "$film/vol2""#] {
        let archive = pack(script, &scratch.at("film"), &scratch.at("a.zip"));
        let mount = Mount::new(&archive);
        assert_random_reads(&mount.at("picture.mxf"), &plain.at("picture.mxf"), 200);
        succeed(Command::new("cmp").arg(mount.at("picture.mxf")).arg(plain.at("picture.mxf")));
        assert_bytes(&mount.at("sound.mxf"), &film.asset("sound.mxf").bytes);
        fs::remove_file(archive).unwrap();
    }
}
