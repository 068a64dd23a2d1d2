//! The overview of many titles, on the terminal, as a table and as a page in a real browser.

use std::fs;

use crate::support::needs::project;
use crate::support::*;
use crate::{dcpfs, needs};

/// Checks the store of `generators/store.py`, and leaves `report.html` and `report.csv` beside it.
fn check_store(scratch: &Scratch) -> Outcome {
    succeed(python_with_keys().args(["-m", "generators.store"]).arg(scratch.at("store")));
    let [page, table] = ["report.html", "report.csv"].map(|name| scratch.at(name));
    dcpfs!("check", scratch.at("store"), "--report", page, "--report", table).exits(1)
}

fn assert_table_is_right(rows: &[Cells]) {
    let first: Vec<[&str; 2]> = rows[..6].iter().map(|row| [&*row["Verdict"], &*row["Delivery"]]).collect();
    let expected = [
        ["DAMAGED", "AmberLetters/DCP"],
        ["WILL NOT PLAY", "DistantSignal/DCP"],
        ["CAN'T BE OPENED", "Meadow.zip"],
        ["needs its original", "Lantern_VF"],
        ["needs a KDM", "BrokenOrchard/DCP"],
        ["at risk", "BrokenFerry/DCP"],
    ];
    assert_eq!(first, expected);
    assert_eq!((rows.len(), rows.iter().filter(|row| row["Needs action"] == "yes").count()), (61, 6));

    let find = |start: &str| rows.iter().position(|row| row["Title"].starts_with(start)).unwrap();
    let facts = ["Length", "Picture", "Sound", "Subtitles", "Keys"].map(|it| &rows[find("AmberFerry")][it]);
    assert_eq!(facts, ["0:00:06", "2K Flat 24 fps", "stereo", "fr", "not encrypted"]);
    assert!(rows[find("AmberSignal")]["Keys"].starts_with("until 204"));
    let editions = rows[find("LastGarden")..][..2].iter().map(|row| &row["Edition"]);
    assert_eq!(editions.collect::<Vec<_>>(), ["earlier delivery", "LATER DELIVERY"]);
    assert_eq!(rows[find("'=1+1")]["Delivery"], "'=1+1/DCP");
}

#[test]
fn two_packages_with_one_uuid_for_other_bytes_need_action() {
    let scratch = Scratch::new();
    let picture = Film::new("Film").picture().clone();
    let mut other = picture.clone();
    other.bytes[5000] ^= 1;
    Film::of("Alder", &[picture]).write(&scratch.at("in/a"));
    Film::of("Birch", &[other]).write(&scratch.at("in/b"));
    dcpfs!("verify", scratch.at("in"), "--report", scratch.at("report.csv")).exits(0);
    let rows = read_csv(&scratch.at("report.csv"));
    assert_eq!(rows.iter().filter(|row| row["Remarks"].contains("Don't ingest both")).count(), 2);
}

mod real_tools {
    use super::*;

    #[test]
    fn sixty_titles_on_the_terminal_in_a_table_and_in_a_browser() {
        let scratch = Scratch::new();
        let text = check_store(&scratch).stdout;
        let counts = "60 titles and 1 other delivery: 1 DAMAGED, 1 WILL NOT PLAY, 1 CAN'T BE OPENED, \
                      1 needs its original, 1 needs a KDM, 1 at risk, 1 has a KDM, 54 ready\n\nNeeds action\n";
        assert!(text.starts_with(counts), "{text}");
        assert_table_is_right(&read_csv(&scratch.at("report.csv")));
        let page = fs::read_to_string(scratch.at("report.html")).unwrap();
        assert_eq!(page.matches("Stated: SHA-1").count(), 1);
        for report in [page, fs::read_to_string(scratch.at("report.csv")).unwrap()] {
            assert!(!report.contains("dcpfs-test-"));
        }

        needs!("chromium", "chromedriver");
        let picture = std::env::var_os("DCPFS_UPDATE_MANUAL").map(|_| project("docs/overview.png"));
        succeed(python().arg(project("tests/browser.py")).arg(scratch.at("report.html")).args(picture));
    }
}
