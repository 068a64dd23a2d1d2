//! No signature or certificate causes a panic, and the canonical form of a well-formed document is its own.

#![no_main]

use dcp_format::certificate::{Certificate, Chain};
use dcp_format::signature;
use dcp_format::xml::{self, Canonical};

/// Returns a document's canonical form, or `None` if it has none.
fn canonical(bytes: &[u8]) -> Option<String> {
    let written = xml::read_any(bytes, |root| {
        let form = Canonical { has_comments: true, ..Canonical::document(root) }.write()?;
        Ok(root.defects().is_empty().then_some(form))
    });
    written.ok().flatten()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = signature::verify(bytes);
    if let Ok(certificate) = Certificate::parse(bytes) {
        let _ = Chain::from_leaf(&certificate, std::slice::from_ref(&certificate));
    }
    if let Some(form) = canonical(bytes)
        && let Some(again) = canonical(form.as_bytes())
    {
        assert_eq!(again, form);
    }
});
