//! Tars in each form that POSIX and GNU tar define.

use crate::support::*;
use crate::{dcpfs, needs};

/// Packs a film with the script, which is one for `pack`, and verifies the tar.
#[track_caller]
fn verify_packed(script: &str) -> Outcome {
    let scratch = Scratch::new();
    let folder = Film::sized("Film", 250_000).write(&scratch.at("film"));
    eprintln!("{script}");
    dcpfs!("verify", pack(&format!("set -e; {script}"), &folder, &scratch.at("in/a.tar")))
}

#[track_caller]
fn assert_all_pass(scripts: &[&str]) {
    for script in scripts {
        verify_packed(script).exits(0).says("Film: ready");
    }
}

#[test]
fn headers_of_every_format_are_read() {
    needs!("bsdtar");
    assert_all_pass(&[
        r#"tar --format=v7 -cf "$out" "$film""#,
        r#"tar --format=oldgnu -V Label -cf "$out" "$film""#,
        r#"tar --format=gnu -V Label -cf "$out" "$film""#,
        r#"tar --format=pax -V Label -cf "$out" "$film""#,
        r#"tar --format=ustar --transform "s,^,$(printf %099d 0)/," -cf "$out" "$film""#,
        r#"tar --format=gnu -g snapshot -cf "$out" "$film""#,
        r#"tar --format=pax -g snapshot -cf "$out" "$film""#,
        r#"bsdtar --format=v7 -cf "$out" "$film""#,
        "packer old_tar",
        "packer binary_tar",
    ]);
}
