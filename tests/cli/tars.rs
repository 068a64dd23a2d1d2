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
        verify_packed(script).exits(0).says("3 right by hash");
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

#[test]
fn a_hard_link_has_the_bytes_of_its_target() {
    needs!("bsdtar");
    for tar in ["tar --format=gnu", "tar --format=pax", "tar -S", "bsdtar"] {
        let link = r#"long=$(printf %0150d 0); ln "$film/picture.mxf" $long"#;
        assert_all_pass(&[
            &format!(r#"{link}; {tar} -cf "$out" ./$long "$film""#),
            &format!(r#"{link}; {tar} -cf "$out" "$film" $long "$film/picture.mxf""#),
        ]);
    }
    assert_all_pass(&["packer linking_tar", "packer sized_links_tar", "packer links_with_data_tar"]);
}

#[test]
fn a_hard_link_keeps_its_bytes_when_its_target_is_replaced() {
    assert_all_pass(&[r#"ln "$film/picture.mxf" first; tar -cf "$out" first "$film"
        rm first; echo other >first; tar -rf "$out" first"#]);
}

#[test]
fn a_hard_link_whose_target_was_deleted_is_no_file() {
    let script =
        r#"ln "$film/picture.mxf" first; tar -cf "$out" first "$film"; tar --delete -f "$out" first"#;
    verify_packed(script).exits(1).says("not-a-file");
}

#[test]
fn any_blocking_and_any_bytes_after_the_end_are_read() {
    assert_all_pass(&[
        r#"tar -b 1 -cf "$out" "$film""#,
        r#"tar -b 3001 -cf "$out" "$film""#,
        r#"head -c 5000 /dev/zero >blank; tar -b 3001 -cf "$out" "$film" blank"#,
        r#"tar -b 40000 -cf "$out" "$film""#,
        r#"tar -cf "$out" "$film"; truncate -s +1234567 "$out""#,
        r#"tar -b 1 -cf "$out" "$film"; truncate -s -512 "$out""#,
        r#"tar -b 1 -cf "$out" "$film"; truncate -s -1024 "$out""#,
        r#"tar -b 1 -cf "$out" "$film"; truncate -s -512 "$out"; seq 999 >>"$out""#,
        r#"tar -cf "$out" "$film"; echo signed >>"$out""#,
        r#"tar -cf "$out" "$film"; cat "$film/picture.mxf" >>"$out"; truncate -s %10240 "$out""#,
        r#"tar -cf "$out" "$film"; echo stale >"$film/picture.mxf"; tar -c "$film" >>"$out""#,
    ]);
}

#[test]
fn a_header_that_is_garbled_or_wiped_is_damage() {
    for source in ["/dev/zero", r#""$film/picture.mxf""#] {
        let script =
            format!(r#"tar -cf "$out" "$film"; dd if={source} of="$out" seek=1 count=1 conv=notrunc"#);
        verify_packed(&script).exits(1).says("damaged-archive");
    }
}

#[test]
fn what_cannot_be_read_in_place_is_not_called_a_damaged_archive() {
    needs!("xz");
    let volumes = r#"-M -L 100 -c -f 1 -f 2 -f 3 -f 4 -f 5 -f 6 "$film/picture.mxf""#;
    let holes = r#"truncate -s 1M "$film/ASSETMAP.xml"; tar -S -cf "$out" "$film" --format=pax"#;
    for script in [
        format!(r#"tar --format=gnu {volumes}; mv 2 "$out""#),
        format!(r#"tar --format=pax {volumes}; mv 3 "$out""#),
        format!(r#"tar --format=gnu -V Film {volumes}; mv 1 "$out""#),
        format!(r#"tar --format=pax -V Film {volumes}; mv 1 "$out""#),
        format!(r#"{holes}; sed -i s/GNU.sparse.major=1/GNU.sparse.major=2/ "$out""#),
        r#"tar -c "$film" | xz --format=lzma >"$out""#.into(),
    ] {
        verify_packed(&script).exits(1).says("packed-archive").says("unpack it first");
    }
}
