//! The verdicts on XML signatures, held against xmlsec1's.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use dcp_format::certificate::Certificate;
use dcp_format::composition::Composition;
use dcp_format::kdm::Kdm;
use dcp_format::signature::{Signature, verify};

use crate::needs;
use crate::support::{Scratch, python_with_keys, succeed, write};

const DSIG: &str = "http://www.w3.org/2000/09/xmldsig#";
const C14N: &str = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315";
const ENVELOPED: &str = "<Transform Algorithm='http://www.w3.org/2000/09/xmldsig#enveloped-signature'/>";
const KDM_IDS: [&str; 4] = ["--id-attr:Id", "AuthenticatedPublic", "--id-attr:Id", "AuthenticatedPrivate"];

/// A signed playlist and KDM from the generators, with the signer's key and chain.
struct Samples {
    scratch: Scratch,
    playlist: String,
    kdm: String,
}

impl Samples {
    fn new() -> Self {
        let script = "import sys, pathlib\n\
            from generators import certificates as c, film, kdm, keys\n\
            folder, chain = pathlib.Path(sys.argv[1]), c.chain()\n\
            film.Film([film.Reel(1)]).write(folder)\n\
            terms = keys.encrypt_and_sign(folder), chain, chain.certificates[0], c.LONG_AGO, c.FAR_OFF\n\
            (folder / 'KDM.xml').write_bytes(kdm.Kdm(folder / 'CPL.xml', *terms).xml())\n\
            chain.write(folder)\n\
            for n, each in enumerate(chain.certificates): (folder / f'{n}.pem').write_bytes(each.public_bytes(c.PEM))";
        let scratch = Scratch::new();
        succeed(python_with_keys().args(["-c", script]).arg(scratch.at("")));
        let read = |name| fs::read_to_string(scratch.at(name)).unwrap();
        Self { playlist: read("CPL.xml"), kdm: read("KDM.xml"), scratch }
    }

    /// Has xmlsec1 fill in a document's Signature.
    fn sign(&self, template: &str) -> String {
        write(&self.scratch.at("template.xml"), template);
        let mut command = Command::new("xmlsec1");
        command.current_dir(self.scratch.at("")).args([
            "--sign",
            "--privkey-pem",
            "key.pem,0.pem,1.pem,2.pem",
        ]);
        succeed(command.args(KDM_IDS).args(["--id-attr:Id", "r", "template.xml"]))
    }
}

/// Returns a Signature for xmlsec1 to fill in. Each reference is a URI and its transforms.
fn template(references: &[(&str, &str)]) -> String {
    let reference = |(uri, transforms): &(&str, &str)| {
        let transforms = if transforms.is_empty() {
            String::new()
        } else {
            format!("<Transforms>{transforms}</Transforms>")
        };
        format!(
            "<Reference URI='{uri}'>{transforms}<DigestMethod Algorithm='{DSIG}sha1'/><DigestValue/></Reference>"
        )
    };
    format!(
        "<Signature xmlns='{DSIG}'><SignedInfo><!-- c --><CanonicalizationMethod Algorithm='{C14N}'/>\
         <SignatureMethod Algorithm='{DSIG}rsa-sha1'/>{}</SignedInfo>\
         <SignatureValue/><KeyInfo><X509Data/></KeyInfo></Signature>",
        references.iter().map(reference).collect::<String>()
    )
}

/// Returns a verdict's kind and words, such as "bad: was changed after it was signed".
fn verdict(xml: impl AsRef<[u8]>) -> String {
    match verify(xml.as_ref()) {
        Signature::Absent => "absent".into(),
        Signature::Good(_) => "good".into(),
        Signature::Bad(fault) => format!("bad: {fault}"),
        Signature::Unchecked(reason) => format!("unchecked: {reason}"),
    }
}

#[track_caller]
fn assert_verdict(xml: &str, kind: &str, words: &str) {
    let verdict = verdict(xml);
    assert!(verdict.starts_with(kind) && verdict.contains(words), "{verdict}, not {kind}: {words}\n{xml}");
}

/// Returns the text from the first `start` to the end of the `end` that follows.
fn span<'a>(xml: &'a str, start: &str, end: &str) -> &'a str {
    let rest = &xml[xml.find(start).unwrap()..];
    &rest[..rest.find(end).unwrap() + end.len()]
}

/// Returns the text of each element with this local name.
fn texts<'a>(xml: &'a str, name: &str) -> Vec<&'a str> {
    let elements = xml.split('<').filter_map(|piece| piece.split_once('>'));
    let is_named =
        |tag: &str| !tag.starts_with('/') && tag.split(' ').next().unwrap().rsplit(':').next() == Some(name);
    elements.filter(|(tag, _)| is_named(tag)).map(|(_, text)| text).collect()
}

fn decode(text: &str) -> Vec<u8> {
    STANDARD.decode(text.replace("&#13;", "").split_whitespace().collect::<String>()).unwrap()
}

/// Returns content with all that canonical form changes.
fn random_content(random: &mut fastrand::Rng, depth: u32) -> String {
    const TEXTS: [&str; 10] = [
        " \t\n",
        "é€😀",
        "&amp;&lt;>&quot;'",
        "&#13;&#x41;",
        "<![CDATA[<&>\n]]>",
        "<!-- <&\n -->",
        "<?p  a\nb ?>",
        "<?q?>",
        "\u{85}",
        "x",
    ];
    const ATTRIBUTES: [&[&str]; 8] = [
        &["xmlns=''", "xmlns='u:1'", "xmlns='u:2'"],
        &["xmlns:p='u:1'", "xmlns:p='u:3'"],
        &["xmlns:q='u:0'", "xmlns:q='u:2'"],
        &["p:a='1'", "p:z=\"'\""],
        &["q:b='\"'", "q:y=''"],
        &["k='&#9;&#10;&#13; &lt;&amp;>'", "Z='é'"],
        &["xml:lang='de'", "xml:lang='fr'"],
        &["xml:space='preserve'"],
    ];
    let mut content = String::new();
    for _ in 0..random.u32(1..5) {
        content += random.choice(TEXTS).unwrap();
        if depth > 0 {
            let mut attributes = Vec::new();
            for choices in ATTRIBUTES {
                attributes.extend(choices.get(random.usize(..2 * choices.len())).copied());
            }
            random.shuffle(&mut attributes);
            let name = random.choice(["e", "p:e"]).unwrap();
            content +=
                &format!("<{name} {}>{}</{name}>", attributes.join(" "), random_content(random, depth - 1));
        }
    }
    content
}

#[test]
fn what_xmlsec1_signs_is_good_however_it_is_spelt() {
    needs!("xmlsec1");
    let samples = Samples::new();
    let mut random = fastrand::Rng::with_seed(1);
    let around = "xmlns='u:1' xmlns:p='u:1' xmlns:q='u:2' xml:lang='en' xml:base='u:b'";
    for _ in 0..15 {
        let content = random_content(&mut random, 3);
        let whole = format!("<?a?><!--b--><r {around}>{content}{}</r><?c?>", template(&[("", ENVELOPED)]));
        let parts = format!(
            "<DCinemaSecurityMessage {around}><AuthenticatedPublic Id='a' xml:lang='it'>{content}</AuthenticatedPublic>\
             <AuthenticatedPrivate Id='b' xmlns=''/>{}</DCinemaSecurityMessage>",
            template(&[("#a", ""), ("#b", "")]).replace(C14N, &format!("{C14N}#WithComments"))
        );
        for signed in [samples.sign(&whole), samples.sign(&parts)] {
            assert_verdict(&signed, "good", "");
            assert_verdict(&signed.replace('\n', "\r\n"), "good", "");
            assert_verdict(&signed.replacen("u:2", "u:4", 1), "bad", "changed after");
        }
    }
}

#[test]
fn only_known_algorithms_over_the_whole_document_give_a_good_signature() {
    needs!("xmlsec1");
    let samples = Samples::new();
    let signed = |signature: &str| {
        samples.sign(&format!("<r Id='r'><!--c--><AuthenticatedPublic Id='a'/><b/>{signature}</r>"))
    };
    let usual = template(&[("", ENVELOPED)]);
    let then = |transform: &str| template(&[("", &format!("{ENVELOPED}{transform}"))]);
    let xpath = "<Transform Algorithm='http://www.w3.org/TR/1999/REC-xpath-19991116'><XPath>self::b</XPath></Transform>";
    let method = |name: &str| {
        usual.replace(&format!("{DSIG}rsa-sha1"), &format!("http://www.w3.org/2001/04/xmldsig-more#{name}"))
    };
    for (signature, kind, words) in [
        (method("rsa-sha384"), "good", ""),
        (method("rsa-sha512"), "good", ""),
        (template(&[("#r", ENVELOPED)]), "good", ""),
        (then(&format!("<Transform Algorithm='{C14N}#WithComments'/>")), "good", ""),
        (template(&[("", ENVELOPED); 8]), "good", ""),
        (template(&[("", ENVELOPED); 9]), "unchecked", "limit of 8"),
        (template(&[("#a", "")]), "bad", "only a part"),
        (then(xpath), "unchecked", "xpath"),
        (template(&[("#xpointer(/)", ENVELOPED)]), "unchecked", "xpointer"),
        (method("rsa-sha224"), "unchecked", "rsa-sha224"),
        (usual.replace(C14N, "http://www.w3.org/2001/10/xml-exc-c14n#"), "unchecked", "exc-c14n"),
    ] {
        assert_verdict(&signed(&signature), kind, words);
    }
    // The comment in the SignedInfo counts only if the method says so.
    assert_verdict(&signed(&usual).replace("<!-- c -->", ""), "good", "");
    let with_comments = signed(&usual.replace(C14N, &format!("{C14N}#WithComments")));
    assert_verdict(&with_comments.replace("<!-- c -->", ""), "bad", "signature that was changed");
}

#[test]
fn a_signature_vouches_for_nothing_that_is_added_beside_or_inside_it() {
    let Samples { playlist, kdm, .. } = Samples::new();
    let public = span(&kdm, "<AuthenticatedPublic", "</AuthenticatedPublic>");
    let before_public = |new: &str| kdm.replace(public, &format!("{new}{public}"));
    let inside = |xml: &str, new: &str| {
        xml.replace("</ds:Signature>", &format!("<ds:Object>{new}</ds:Object></ds:Signature>"))
    };
    let signature = span(&playlist, "<ds:Signature ", "</ds:Signature>");
    let info = span(&playlist, "<ds:SignedInfo>", "</ds:SignedInfo>");
    let leaf = span(signature, "<ds:X509Data>", "</ds:X509Data>");
    let other = public.replace(" Id=", " Other=");
    for (xml, kind, words) in [
        (kdm.clone(), "good", ""),
        (before_public(&other), "bad", "only a part"),
        (before_public(public), "bad", "two elements have the Id"),
        (inside(&kdm, public), "bad", "two elements have the Id"),
        (inside(&kdm.replace(public, &other), public), "bad", "only a part"),
        (kdm.replace(public, &other), "bad", "no element has the Id"),
        (playlist.replace(signature, &signature.repeat(2)), "bad", "second Signature"),
        (inside(&playlist, signature), "bad", "second Signature"),
        (playlist.replace(info, &info.repeat(2)), "bad", "second SignedInfo"),
        (playlist.replace(signature, &signature.replacen(DSIG, "u:other", 1)), "bad", "namespace"),
        (playlist.replace("ds:X509Certificate", "ds:X509SKI"), "bad", "no certificate"),
        (playlist.replace(leaf, &leaf.repeat(14)), "good", ""),
        (playlist.replace(leaf, &leaf.repeat(15)), "unchecked", "limit of 16"),
        (playlist.replace("URI=\"\"", "URI=\"other.xml\""), "unchecked", "does not follow"),
        (format!(" {playlist}"), "unchecked", "not well-formed"),
        (playlist.clone() + &" ".repeat(32 << 20), "unchecked", "32 MiB"),
        (playlist.replace(signature, ""), "absent", ""),
    ] {
        assert_verdict(&xml, kind, words);
    }

    let stuffed = inside(&playlist, "<MainSoundConfiguration>71</MainSoundConfiguration>");
    assert_verdict(&stuffed, "good", "");
    assert_eq!(Composition::parse(stuffed.as_bytes()), Composition::parse(playlist.as_bytes()));
    let stuffed =
        inside(&kdm, &format!("<CompositionPlaylistId>{}</CompositionPlaylistId>", uuid::Uuid::max()));
    let signature = span(&stuffed, "<ds:Signature ", "</ds:Signature>");
    let stuffed = stuffed.replace(signature, "").replace(public, &format!("{signature}{public}"));
    assert_verdict(&stuffed, "good", "");
    assert_eq!(Kdm::parse(stuffed.as_bytes()), Kdm::parse(kdm.as_bytes()));
}

#[test]
fn no_changed_bit_of_a_playlist_or_its_certificates_leaves_it_good() {
    let Samples { playlist, .. } = Samples::new();
    let mut random = fastrand::Rng::with_seed(1);
    let covered = playlist.find("<CompositionPlaylist").unwrap()..playlist.find("</ds:SignedInfo>").unwrap();
    let certificates = texts(&playlist, "X509Certificate");
    for _ in 0..500 {
        let mut bytes = playlist.clone().into_bytes();
        let place = random.usize(covered.clone());
        bytes[place] ^= 1 << random.u8(..8);
        assert_ne!(verdict(&bytes), "good", "{}", String::from_utf8_lossy(&bytes));

        let text = *random.choice(&certificates).unwrap();
        let mut certificate = decode(text);
        let place = random.usize(..certificate.len());
        certificate[place] ^= 1 << random.u8(..8);
        assert_ne!(
            verdict(playlist.replace(text, &STANDARD.encode(certificate))),
            "good",
            "byte {place} of {text}"
        );
    }
}

mod real_packages {
    use super::*;
    use crate::support::needs::shared;
    use crate::support::shell;

    /// Returns each signed document among other people's data, loose or zipped, with its path.
    fn signed_documents(scratch: &Scratch) -> Vec<(PathBuf, String)> {
        // Some of the zips are broken on purpose.
        let script = r#"find "$0/" -name '*.zip' | while read -r zip; do bsdtar -xf "$zip" -C "$(mktemp -dp "$1")" || :; done
            grep -rl 'SignatureValue>' --include='*.xml' "$0/" "$1""#;
        let found = shell(script, &[&shared("data"), &scratch.folder("zips")]).exits(0).stdout;
        found.lines().map(|file| (file.into(), fs::read_to_string(file).unwrap())).collect()
    }

    /// Returns the document saved in ways that keep its meaning, and then changed in ways that don't.
    fn variants(xml: &str) -> Vec<(&'static str, Vec<u8>)> {
        let xml = xml.trim_start_matches('\u{feff}');
        let unix = xml.replace("\r\n", "\n");
        let undeclared = &xml[xml.find("?>").map_or(0, |end| end + 2)..];
        let with_last_bit_flipped = |text: &str| {
            let mut bytes = decode(text);
            *bytes.last_mut().unwrap() ^= 1;
            xml.replace(text, &STANDARD.encode(bytes)).into()
        };
        vec![
            ("LF", unix.clone().into()),
            ("CRLF", unix.replace('\n', "\r\n").into()),
            ("CR", unix.replace('\n', "\r").into()),
            ("BOM", format!("\u{feff}{xml}").into()),
            ("UTF-16", format!("\u{feff}{undeclared}").encode_utf16().flat_map(u16::to_le_bytes).collect()),
            ("comment", xml.replacen("IssueDate>", "IssueDate><!-- c -->", 1).into()),
            ("space", xml.replacen("IssueDate>", "IssueDate> ", 1).into()),
            ("Id", xml.replacen("urn:uuid:", "urn:uuid:0", 1).into()),
            ("digest", with_last_bit_flipped(texts(xml, "DigestValue")[0])),
            ("value", with_last_bit_flipped(texts(xml, "SignatureValue")[0])),
            ("leaf", with_last_bit_flipped(texts(xml, "X509Certificate")[0])),
        ]
    }

    /// Returns a command that verifies a file as of a time when this document's chain was valid, and trusts its root.
    fn xmlsec1(scratch: &Scratch, original: &str) -> Command {
        let certificates: Vec<Vec<u8>> = texts(original, "X509Certificate").into_iter().map(decode).collect();
        let starts = certificates.iter().map(|der| *Certificate::parse(der).unwrap().validity.start());
        let time = humantime::format_rfc3339_seconds(starts.max().unwrap()).to_string().replace('T', " ");
        write(&scratch.at("root.der"), certificates.last().unwrap());
        let mut command = Command::new("xmlsec1");
        command
            .env("TZ", "UTC")
            .args(["--verify", "--enabled-reference-uris", "empty,same-doc"])
            .args(KDM_IDS);
        command.args(["--enabled-key-data", "x509", "--verification-time", &time[..19]]);
        // Loading the machine's own roots would take most of the time.
        command.env("SSL_CERT_FILE", "/dev/null");
        command.arg("--trusted-der").args([scratch.at("root.der"), scratch.at("document.xml")]);
        command
    }

    #[test]
    fn the_verdicts_are_those_of_xmlsec1() {
        needs!(shared, "xmlsec1", "bsdtar");
        let scratch = Scratch::new();
        let documents = signed_documents(&scratch);
        let mut counts = std::collections::BTreeMap::<_, usize>::new();
        let mut differences = Vec::new();
        for (path, xml) in &documents {
            let mut command = xmlsec1(&scratch, xml);
            for (name, bytes) in [("as it is", xml.clone().into())].into_iter().chain(variants(xml)) {
                write(&scratch.at("document.xml"), &bytes);
                let is_good = command.output().unwrap().status.success();
                let ours = verdict(&bytes);
                if !ours.starts_with(if is_good { "good" } else { "bad" }) {
                    differences.push(format!("{}, {name}: {ours}", path.display()));
                }
                *counts.entry((name, is_good)).or_default() += 1;
            }
        }
        println!("{} documents, by variant and whether it is good: {counts:?}", documents.len());
        assert!(differences.is_empty(), "\n{}", differences.join("\n"));
        assert!(counts[&("as it is", true)] >= 30 && !counts.contains_key(&("space", true)), "{counts:?}");
    }

    #[test]
    fn thumbprints_are_those_that_real_kdms_and_names_have() {
        needs!(shared, "bsdtar");
        let documents = signed_documents(&Scratch::new());
        let mut thumbprints = Vec::new();
        for (path, xml) in &documents {
            let Signature::Good(signer) = verify(xml.as_bytes()) else { panic!("{}", path.display()) };
            let certificates = signer.chain.certificates();
            thumbprints.push(certificates[0].thumbprint().to_string());
            let issuer = texts(xml, "X509IssuerName")[0].replace('\\', "");
            assert!(issuer.contains(&certificates[1].key_thumbprint().to_string()), "{}", path.display());
        }
        let mut authenticators = documents.iter().flat_map(|(_, xml)| texts(xml, "ContentAuthenticator"));
        assert!(authenticators.any(|stated| thumbprints.iter().any(|real| real == stated)));
    }
}
