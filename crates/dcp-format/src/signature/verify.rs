//! Holds a document against its signature, and the signature against its certificates.

use std::collections::HashSet;

use super::signed_info::{Reference, SignedInfo, base64_of, only_child};
use super::verdict::{Fault, NotGood, Signature, Signer};
use crate::certificate::{Certificate, Chain, MAX_CERTIFICATES};
use crate::hash::Hash;
use crate::kdm;
use crate::value::parse_date;
use crate::xml::{self, Canonical, Element, SIGNATURE, XmlDefect};

const NAMESPACE: &str = "http://www.w3.org/2000/09/xmldsig#";
/// The largest document whose signature is verified. Its canonical form is held in memory, and can be six times as large.
const MAX_SIZE: usize = 32 << 20;

/// Returns whether the document with this root has a signature, good or bad.
pub fn is_signed(root: Element<'_>) -> bool {
    root.first(SIGNATURE).is_some()
}

/// Verifies the signature of a document.
pub fn verify(bytes: &[u8]) -> Signature {
    xml::read_any(bytes, |root| Ok(verify_root(root)))
        .unwrap_or_else(|error| Signature::Unchecked(error.to_string()))
}

/// Works as `verify` does, for a document that has been parsed.
pub fn verify_root(root: Element<'_>) -> Signature {
    let Some(signature) = root.first(SIGNATURE) else { return Signature::Absent };
    let defects = root.defects();
    if defects.iter().any(|defect| matches!(defect, XmlDefect::GuessedEncoding(_))) {
        return Signature::Unchecked("it is not in the encoding that it declares".into());
    }
    match signer(root, signature) {
        // Only a well-formed document has a canonical form that all readers agree on.
        Ok(_) if !defects.is_empty() => Signature::Unchecked("it is not well-formed XML".into()),
        Ok(signer) => Signature::Good(signer),
        Err(NotGood::Bad(fault)) => Signature::Bad(fault),
        Err(NotGood::Unchecked(reason)) => Signature::Unchecked(reason),
    }
}

fn signer<'a>(root: Element<'a>, signature: Element<'a>) -> Result<Signer, NotGood> {
    if root.source().len() > MAX_SIZE {
        return Err(NotGood::Unchecked("it is larger than the limit of 32 MiB for a signed document".into()));
    }
    check_structure(root, signature)?;
    let info = SignedInfo::read(signature)?;
    let mut covered = HashSet::new();
    for reference in &info.references {
        let part = referenced_part(reference, root, signature)?;
        if Hash::of(reference.algorithm, part.write()?.as_bytes()).digest() != reference.digest {
            return Err(Fault::Changed.into());
        }
        covered.insert(part.top.index());
    }
    let chain = signing_chain(signature, &info)?;
    // A KDM's signature covers the root's children one by one. Any other must cover the root.
    let is_covered = |element: Element<'_>| covered.contains(&element.index());
    let are_children_covered = root.children().all(|child| is_covered(child) || child.name() == SIGNATURE);
    let is_whole =
        is_covered(root) || (root.name() == kdm::ROOT && are_children_covered && !covered.is_empty());
    if !is_whole {
        return Err(Fault::Partial.into());
    }
    let issue_date = root.descendants().find(|element| element.name() == "IssueDate");
    Ok(Signer { chain, issue_date: issue_date.and_then(|date| parse_date(date.text())) })
}

/// Fails unless every reader would take this element for the document's signature.
fn check_structure<'a>(root: Element<'a>, signature: Element<'a>) -> Result<(), NotGood> {
    only_child(root, SIGNATURE)?;
    let is_signature =
        |element: &Element<'_>| element.name() == SIGNATURE && element.first("SignedInfo").is_some();
    if all_elements(root, signature).filter(is_signature).count() > 1 {
        return Err(NotGood::malformed("it has a second Signature"));
    }
    let inherited = || root.declared_namespace(signature.prefix());
    if signature.namespace().or_else(inherited).as_deref() != Some(NAMESPACE) {
        return Err(NotGood::malformed("it is not in the namespace of XML signatures"));
    }
    Ok(())
}

fn all_elements<'a>(root: Element<'a>, signature: Element<'a>) -> impl Iterator<Item = Element<'a>> {
    std::iter::once(root).chain(root.descendants()).chain(signature.descendants())
}

fn referenced_part<'a>(
    reference: &Reference,
    root: Element<'a>,
    signature: Element<'a>,
) -> Result<Canonical<'a>, NotGood> {
    let omitted = reference.is_enveloped.then_some(signature);
    let Some(id) = &reference.id else { return Ok(Canonical { omitted, ..Canonical::document(root) }) };
    let mut named =
        all_elements(root, signature).filter(|element| element.attribute("Id").as_ref() == Some(id));
    match (named.next(), named.next()) {
        (Some(element), None) => Ok(Canonical { omitted, ..Canonical::element(element) }),
        (None, _) => Err(NotGood::malformed(format!("no element has the Id \"{id}\""))),
        _ => Err(NotGood::malformed(format!("two elements have the Id \"{id}\""))),
    }
}

/// Returns the chain of the certificate whose key has signed the SignedInfo.
fn signing_chain(signature: Element<'_>, info: &SignedInfo<'_>) -> Result<Chain, NotGood> {
    let value = base64_of(only_child(signature, "SignatureValue")?)?;
    let certificates = certificates(signature)?;
    let message =
        Canonical { has_comments: info.has_comments, ..Canonical::element(info.element) }.write()?;
    let mut leaves = Chain::leaves(&certificates);
    let leaf = leaves.find(|leaf| leaf.has_signed(message.as_bytes(), info.algorithm, &value));
    Ok(Chain::from_leaf(leaf.ok_or(Fault::WrongValue)?, &certificates).map_err(Fault::BrokenChain)?)
}

fn certificates(signature: Element<'_>) -> Result<Vec<Certificate>, NotGood> {
    let mut certificates = Vec::new();
    for element in only_child(signature, "KeyInfo")?.items("X509Data", "X509Certificate") {
        if certificates.len() == MAX_CERTIFICATES {
            return Err(NotGood::Unchecked(format!(
                "it has more than the limit of {MAX_CERTIFICATES} certificates"
            )));
        }
        certificates.push(Certificate::parse(&base64_of(element)?)?);
    }
    if certificates.is_empty() {
        return Err(NotGood::malformed("it has no certificate"));
    }
    Ok(certificates)
}
