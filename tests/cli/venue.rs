//! A venue's drive in one run: `--title`, `--titles-from` and `copy --dry-run`.

use std::path::PathBuf;

use crate::support::*;
use crate::{dcpfs, needs};

fn write_store(scratch: &Scratch) -> PathBuf {
    for title in ["Amber Coast", "Amber Ferry", "Été", "Winter"] {
        Film::new(title).write(&scratch.at("store").join(title));
    }
    Film::version("Dubbed", &[], &[Film::new("Winter").picture().clone()]).write(&scratch.at("store/vf"));
    scratch.at("store")
}

#[test]
fn titles_are_named_by_any_part_and_in_a_file_as_people_save_it() {
    let scratch = Scratch::new();
    let (store, list) = (write_store(&scratch), scratch.at("monday.txt"));
    let text = "# Monday\r\n\"FERRY\"\r\n\r\n  été \r\n";
    let utf16: Vec<u8> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1: Vec<u8> = text.chars().map(|c| c as u8).collect();
    for (number, bytes) in
        [text.into(), format!("\u{feff}{text}").into(), utf16, latin1].into_iter().enumerate()
    {
        let drive = scratch.folder(&number.to_string());
        write(&list, bytes);
        dcpfs!("copy", "--titles-from", list, "--title", "coast", store, drive).exits(0);
        assert_eq!(names(&drive).len(), 3);
        let titles = dcpfs!("verify", "--json", drive).exits(0).titles();
        assert_eq!(
            titles.iter().map(|it| &it["title"]).collect::<Vec<_>>(),
            ["Amber Coast", "Amber Ferry", "Été"]
        );
    }
    write(&list, "\n");
    dcpfs!("copy", "--titles-from", list, store, scratch.folder("drive")).exits(2).says("names no title");
}

#[test]
fn a_name_that_fits_several_titles_or_none_stops_the_run_before_it_writes() {
    let scratch = Scratch::new();
    let (store, drive) = (write_store(&scratch), scratch.folder("drive"));
    for outcome in [
        dcpfs!("copy", "--title", "winter", "--title", "amber", store, drive),
        dcpfs!("check", "--title", "amber", store),
    ] {
        assert_ne!(outcome.says("Amber Coast").says("Amber Ferry").code, Some(0));
    }
    assert_ne!(
        dcpfs!("copy", "--title", "winter", "--title", "pond", store, drive).says("pond").code,
        Some(0)
    );
    assert!(names(&drive).is_empty());
}

#[test]
fn a_delivery_of_that_name_which_is_cut_off_is_mentioned_and_other_films_kdms_are_not() {
    let scratch = Scratch::new();
    let (store, other) = (write_store(&scratch), Film::encrypted("Other"));
    other.write(&store.join("other"));
    write(&store.join("other.kdm.xml"), other.key_message(1));
    write(&store.join("Winter_v2.zip"), [&b"PK\x03\x04"[..], &[0; 1000]].concat());
    let warning = "Winter_v2.zip can't be opened, and may be a delivery";
    dcpfs!("verify", "--archives", "--title", "winter", store).exits(0).says(warning);
    let copy = dcpfs!("copy", "--title", "winter", store, scratch.folder("drive")).exits(0).says(warning);
    assert!(!copy.stderr.contains("other.kdm.xml"), "{}", copy.stderr);
    dcpfs!("check", "--title", "oak", "--title", "elm", store).exits(1).says("\"oak\" or \"elm\"");
}

#[test]
fn a_check_of_one_title_covers_its_original_and_no_other_film() {
    let scratch = Scratch::new();
    let store = write_store(&scratch);
    flip_bit(&store.join("Été/picture.mxf"), 5000);
    let titles = dcpfs!("verify", "--json", "--title", "dub", store).exits(0).titles();
    assert_eq!(titles.iter().map(|title| &title["title"]).collect::<Vec<_>>(), ["Dubbed"]);
    flip_bit(&store.join("Winter/picture.mxf"), 5000);
    dcpfs!("verify", "--title", "dub", store).exits(1).says("Dubbed: DAMAGED");
}

#[test]
fn a_dry_run_says_what_would_go_and_writes_nothing() {
    let scratch = Scratch::new();
    let (store, drive) = (write_store(&scratch), scratch.folder("drive"));
    dcpfs!("copy", "--title", "coast", store, drive).exits(0);
    let before = fingerprints(&drive);
    let dry_run = || dcpfs!("copy", "--dry-run", "--title", "coast", "--title", "ferry", store, drive);
    dry_run().exits(0).says("Coast: already there").says("Ferry: would be copied").says("It fits");

    flip_bit(&store.join("Amber Ferry/picture.mxf"), 5000);
    dcpfs!("verify", store).exits(1);
    dry_run().exits(1).says("Ferry: CAN'T BE COPIED");
    assert_eq!(fingerprints(&drive), before);
}

mod as_root {
    use super::*;

    #[test]
    fn a_dry_run_says_that_it_fits_just_when_the_copy_does() {
        needs!(root);
        let scratch = Scratch::new();
        for title in ["Alder", "Birch"] {
            Film::sized(title, 2_000_000).write(&scratch.at("store").join(title));
        }
        let fits = |kibibytes: u64| {
            let drive = Cleared::tmpfs(&scratch.at("drive"), kibibytes << 10);
            let forecast = dcpfs!("copy", "--dry-run", scratch.at("store"), drive.0).code;
            assert!(names(&drive.0).is_empty());
            assert_eq!(dcpfs!("copy", scratch.at("store"), drive.0).code, forecast, "{kibibytes} KiB");
            forecast == Some(0)
        };
        assert_eq!([1000, 3000, 8000].map(fits), [false, false, true]);
        let drive = Cleared::mount(&["-t", "tmpfs", "-o", "ro"], "tmpfs".as_ref(), &scratch.at("drive"));
        dcpfs!("copy", "--dry-run", scratch.at("store"), drive.0).exits(3).says("read-only");
    }
}
