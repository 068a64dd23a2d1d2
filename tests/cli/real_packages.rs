//! Packages and maps that other people's tools wrote.

use std::fs;

use dcp::internals::essence::subtitle_files;
use serde_json::json;

use crate::movies::probe;
use crate::support::needs::*;
use crate::support::*;
use crate::{archives, dcpfs, join, needs, split};

#[test]
fn each_package_mounts_byte_for_byte_as_it_is_and_cut_in_every_style() {
    needs!(fuse, shared);
    for package in shared_packages() {
        let (scratch, assets) = (Scratch::new(), mapped_assets(&package));
        let cut = |style| volumes_py("cut", &package, &scratch.at(style), &["--style", style]);
        for source in [package.clone(), cut("exact"), cut("sample"), cut("bare"), cut("spanning")] {
            let mount = Mount::new(&source);
            assert_same_package(&package, &mount.point);
            assert_eq!(names(&mount.at("by-uuid")).len(), assets.len());
            for (id, path) in &assets {
                assert_bytes(&mount.at("by-uuid").join(id), &fs::read(package.join(path)).unwrap());
            }
            dcpfs!("verify", source).exits(0);
            // Its composition has a Hash that was encoded twice, which no mount mends.
            let own: &[&str] =
                if package.ends_with("imf-transkoder") { &["hash-encoded-twice"] } else { &[] };
            assert_eq!(dcpfs!("verify", "--json", mount.point).exits(0).faults(), own);
        }
    }
}

/// The errors of those that don't mount, model-labelled from the files themselves.
const ERRORS: [(&str, &[&str]); 10] = [
    ("clairmeta-ASSETMAP_BAD_SCHEMA", &["missing-chunk"]),
    ("clairmeta-ASSETMAP_BAD_XML", &["unreadable-map"]),
    ("imf-conversion-ASSETMAP-test-ac2807a", &["missing-chunk", "unsafe-path"]),
    ("imf-conversion-IMP-test-c126c3d", &["unsafe-path"]),
    ("imf-conversion-imp-essence-desc", &["not-in-map"]),
    ("imf-conversion-invalid-xsd-ASSETMAP", &["bad-entry", "missing-chunk", "unsafe-path"]),
    ("photon-ASSETMAP_schemaViolation", &["unreadable-map"]),
    ("photon-ASSETMAP_unsupportedNamespace", &["missing-chunk"]),
    ("photon-BadXML", &["bad-entry", "missing-chunk"]),
    ("photon-resources", &["missing-chunk"]),
];

#[test]
fn each_map_and_skeleton_mounts_or_gets_its_true_cause() {
    needs!(fuse, shared);
    let scratch = Scratch::new();
    for kind in ["data/maps", "data/skeletons"] {
        for name in names(&shared(kind)) {
            let filled = volumes_py("fill", &shared(kind).join(&name), &scratch.at(&name), &[]);
            let findings = dcpfs!("ls", "--json", filled).json()["findings"].take();
            let errors = findings.as_array().unwrap().iter().filter(|finding| finding["severity"] == "error");
            let errors: std::collections::BTreeSet<_> = errors.map(|f| f["code"].as_str().unwrap()).collect();
            let expected = ERRORS.iter().find(|(broken, _)| *broken == name).map_or(&[][..], |row| row.1);
            assert_eq!(Vec::from_iter(errors), expected, "{name}");
            if !expected.is_empty() {
                dcpfs!("mount", filled, scratch.at("never")).exits(1);
                continue;
            }
            let mount = Mount::new(&filled);
            for (id, path) in mapped_assets(&filled) {
                let size = |path: std::path::PathBuf| fs::metadata(path).unwrap().len();
                assert_eq!(size(mount.at("by-uuid").join(id)), size(filled.join(&path)), "{name}: {path}");
            }
        }
    }
    assert_eq!(names(&scratch.at("")).len(), 45);
}

#[test]
fn all_ten_mount_as_one_library_and_a_reused_uuid_keeps_each_content() {
    needs!(fuse, shared);
    let mount = Mount::new(&shared("data/packages"));
    assert_eq!(names(&mount.point).len(), 12);
    let mut reused = 0;
    for package in shared_packages() {
        let name = package.file_name().unwrap().to_str().unwrap();
        assert_same_package(&package, &mount.at(name));
        for (id, path) in mapped_assets(&package) {
            let (bare, own) = (mount.at(&format!("by-uuid/{id}")), mount.at(&format!("by-uuid/{id}.{name}")));
            assert_ne!(bare.exists(), own.exists());
            reused += usize::from(own.exists());
            assert_bytes(if bare.exists() { &bare } else { &own }, &fs::read(package.join(path)).unwrap());
        }
    }
    assert_eq!((reused, mount.log().matches("[uuid-conflict]").count()), (4, 2));
}

/// Every file of each package is in the joined folder, and a checker finds no fault there.
fn assert_joins(version: &std::path::Path, original: &std::path::Path) -> (Mount, std::path::PathBuf) {
    let title = dcpfs!("ls", "--json", version).exits(0).json()["sets"][0]["compositions"][0].take();
    assert_eq!(title["state"], "needs-original");
    let mount = Mount::with(&[original, version], &[]);
    let joined = mount.at("by-title").join(title["title"].as_str().unwrap());
    let paths: std::collections::HashMap<_, _> = mapped_assets(&joined).into_iter().collect();
    for package in [version, original] {
        for (id, path) in mapped_assets(package) {
            assert_bytes(&joined.join(&paths[&id]), &fs::read(package.join(path)).unwrap());
        }
    }
    let listed = dcpfs!("ls", "--json", joined).exits(0);
    let first = &listed.json()["sets"][0]["compositions"][0];
    assert_eq!((&first["id"], &first["state"], listed.faults()), (&title["id"], &"complete".into(), vec![]));
    (mount, joined)
}

#[test]
fn the_real_version_files_join_their_originals() {
    needs!(fuse, shared);
    let scratch = Scratch::new();
    let fill = |name| volumes_py("fill", &shared("data/skeletons").join(name), &scratch.at(name), &[]);
    assert_joins(&shared_package("interop-clipster-vf"), &fill("ECL01"));
    assert_joins(&shared_package("smpte-clipster-vf"), &fill("ECL11"));
    assert_joins(&fill("ECL10"), &fill("ECL09"));
}

#[test]
fn subtitle_folders_stay_whole_under_a_name_clash() {
    needs!(fuse, shared);
    let scratch = Scratch::new();
    let original = volumes_py("fill", &shared("data/skeletons/ECL33"), &scratch.at("ov"), &[]);
    let assets = mapped_assets(&original);
    let image = &assets.iter().find(|(_, path)| path.ends_with("Reel01_1.png")).unwrap().1;
    let supplement = volumes_py("supplement", &original, &scratch.at("supplement"), &[]);
    let (id, path) = mapped_assets(&supplement).pop().unwrap();
    let composition =
        Asset { id: id.parse().unwrap(), bytes: fs::read(supplement.join(&path)).unwrap(), path };
    let version = Film::listing("VF", &[composition, Asset::track("", image, 50)]).write(&scratch.at("vf"));

    let (_mount, joined) = assert_joins(&version, &original);
    let paths: std::collections::HashMap<_, _> = mapped_assets(&joined).into_iter().collect();
    let subtitles: Vec<_> =
        assets.iter().filter(|(_, path)| path.contains("/Reel") && path.ends_with(".xml")).collect();
    assert_eq!(subtitles.len(), 6);
    for (id, path) in subtitles {
        let (theirs, ours) = (original.join(path), joined.join(&paths[id]));
        for neighbour in names(theirs.parent().unwrap()) {
            assert_bytes(
                &ours.with_file_name(&neighbour),
                &fs::read(theirs.with_file_name(&neighbour)).unwrap(),
            );
        }
    }
}

#[test]
fn each_package_comes_back_from_archives_from_join_and_from_split() {
    needs!(fuse, shared, "zip", "7z", "bsdtar", "diff");
    let packages = ["smpte-subfolder", "interop-dcpomatic", "smpte-2d"].map(shared_package);
    archives::assert_every_form_mounts_verifies_and_joins(&packages);
    join::assert_joins_in_any_order(&shared_packages());
    split::assert_splits_and_comes_back(&shared_packages());
}

#[test]
fn each_real_package_has_a_movie_that_agrees_with_its_tracks_or_a_reason() {
    needs!(fuse, shared, "ffmpeg");
    let mut played = Vec::new();
    for package in shared_packages() {
        let (mount, listing) = (Mount::new(&package), dcpfs!("ls", "--json", package).json());
        let (set, movies) = (&listing["sets"][0], names(&mount.at("movies")));
        let Some(movie) = movies.iter().find(|name| name.ends_with(".mov")) else {
            assert!(set["compositions"][0]["movie"]["reason"].is_string());
            continue;
        };
        for track in
            names(&package).iter().filter(|name| name.ends_with(".mxf")).map(|name| package.join(name))
        {
            let stream = &probe(&track, "codec_type")[..1];
            assert_eq!(
                hash_of_stream(&mount.at("movies").join(movie), stream, 0),
                hash_of_stream(&track, stream, 0)
            );
            let script = match stream {
                "v" => r#"cat "$0"/*/picture/*.j2c"#,
                _ => r#"ffmpeg -v error -i "$0"/*/sound/mix.wav -map 0 -c copy -f data -"#,
            };
            let hash = shell(&format!("{script} | sha1sum"), &[&mount.at("essence")]).exits(0).stdout;
            assert_eq!(hash[..40], hash_of_stream(&track, stream, 0), "{}", track.display());
        }
        played.push(set["name"].as_str().unwrap().to_owned());
    }
    assert_eq!(played, ["imf-resolve", "interop-dcpomatic", "smpte-2d", "smpte-subfolder"]);

    for (name, why) in [("smpte-encrypted", "it is encrypted"), ("smpte-clipster-vf", "needs its original")] {
        dcpfs!("play", shared_package(name), "--player", "true").exits(1).says(why);
        dcpfs!("ls", shared_package(name)).exits(0).says("No movie").says(why);
    }
    dcpfs!("play", shared_package("imf-resolve"), "--player", "true").exits(0).says("High-Throughput");
}

#[test]
fn real_subtitles_of_both_kinds_come_at_the_right_times_in_a_later_reel() {
    needs!(fuse, shared);
    let (smpte, interop) = ("f36836bf-7075-4beb-866a-39e42b76c5b0", "12365860-8376-4773-ac5a-70e7ee38a036");
    for (id, file, expected) in [
        (
            smpte,
            format!("smpte-clipster-vf/{smpte}.mxf"),
            "1\n00:00:02,000 --> 00:00:02,583\nReel Subtitle 02\n\n2\n00:00:02,333 --> 00:00:02,750\nReel Subtitle 02\n\n",
        ),
        (
            interop,
            format!("smpte-subfolder/{interop}/frobozz_subtitle.xml"),
            "1\n00:00:02,000 --> 00:00:03,750\nHello world!\n\n",
        ),
    ] {
        let track = format!(
            "<MainSubtitle><Id>urn:uuid:{id}</Id><EditRate>24 1</EditRate><IntrinsicDuration>54</IntrinsicDuration>\
             <EntryPoint>6</EntryPoint></MainSubtitle>"
        );
        let scratch = Scratch::new();
        let reels = PlayableFilm(
            json!({ "reels": [[60, 7, 48], [48]], "last_reel": track, "files": { id: shared_package(&file) } }),
        );
        let mount = Mount::new(&reels.write(&scratch.at("film")));
        assert_eq!(fs::read_to_string(mount.at("movies/Film.srt")).unwrap(), expected);
    }
    dcpfs!("ls", shared_package("interop-png-subtitle")).says("subtitles, reel 1").says("image");
}

#[test]
fn real_subtitles_give_their_documents_fonts_and_images() {
    needs!(shared);
    let files_of = |name| {
        let scan = dcp::scan(&[shared_package(name)], &dcp::ScanOptions::default()).unwrap();
        let files = subtitle_files(&scan.library, &scan.library.titles[0], &scan.fetcher).unwrap();
        files.iter().map(|file| format!("{} {}", file.path, file.size())).collect::<Vec<_>>()
    };
    let image = "reel-1/dd015243-ab77-435c-a13d-690566885121.png 44861";
    assert_eq!(files_of("interop-png-subtitle"), ["reel-1/subs.xml 438", image]);
    let smpte = files_of("smpte-clipster-vf");
    let font = "reel-3/f2211d18-baa7-4349-a66c-29b72d0e53d4.ttf 383804";
    assert_eq!(smpte[4..], ["reel-3/70c921db-4257-4858-aab1-8dbdd0fa039a.xml 1106", font]);
}
