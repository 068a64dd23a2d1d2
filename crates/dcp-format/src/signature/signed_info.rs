//! Reads a signature's SignedInfo: which parts of the document it covers, and with which algorithms.

use super::verdict::NotGood;
use crate::hash::{Algorithm, decode_base64};
use crate::xml::Element;

const C14N: &str = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315";
const C14N_WITH_COMMENTS: &str = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315#WithComments";
const ENVELOPED: &str = "http://www.w3.org/2000/09/xmldsig#enveloped-signature";
const SIGNATURE_METHODS: [(&str, Algorithm); 4] = [
    ("http://www.w3.org/2000/09/xmldsig#rsa-sha1", Algorithm::Sha1),
    ("http://www.w3.org/2001/04/xmldsig-more#rsa-sha256", Algorithm::Sha256),
    ("http://www.w3.org/2001/04/xmldsig-more#rsa-sha384", Algorithm::Sha384),
    ("http://www.w3.org/2001/04/xmldsig-more#rsa-sha512", Algorithm::Sha512),
];
/// The most references in a signature. Each takes a pass over the document, and real ones have one or two.
const MAX_REFERENCES: usize = 8;

pub(super) struct SignedInfo<'a> {
    pub element: Element<'a>,
    /// Whether the comments in `element` are signed too.
    pub has_comments: bool,
    /// The digest that goes with RSA.
    pub algorithm: Algorithm,
    pub references: Vec<Reference>,
}

/// A part of the document, with its digest. It never has comments, whatever its transforms say.
pub(super) struct Reference {
    /// The Id of the element, or `None` for the whole document.
    pub id: Option<String>,
    /// Whether the Signature element is left out.
    pub is_enveloped: bool,
    pub algorithm: Algorithm,
    pub digest: Vec<u8>,
}

impl<'a> SignedInfo<'a> {
    pub fn read(signature: Element<'a>) -> Result<Self, NotGood> {
        let element = only_child(signature, "SignedInfo")?;
        let has_comments = match &*algorithm_of(only_child(element, "CanonicalizationMethod")?) {
            C14N => false,
            C14N_WITH_COMMENTS => true,
            other => return Err(unsupported(other)),
        };
        let method = algorithm_of(only_child(element, "SignatureMethod")?);
        let known = SIGNATURE_METHODS.iter().find(|(uri, _)| *uri == method);
        let &(_, algorithm) = known.ok_or_else(|| unsupported(&method))?;
        if element.all("Reference").count() > MAX_REFERENCES {
            return Err(NotGood::Unchecked(format!(
                "it has more than the limit of {MAX_REFERENCES} references"
            )));
        }
        let references = element.all("Reference").map(Reference::read).collect::<Result<_, _>>()?;
        Ok(Self { element, has_comments, algorithm, references })
    }
}

impl Reference {
    fn read(element: Element<'_>) -> Result<Self, NotGood> {
        let uri = element.attribute("URI").unwrap_or_default();
        let id = match uri.strip_prefix('#') {
            None if uri.is_empty() => None,
            Some(id) if !id.starts_with("xpointer(") => Some(id.to_owned()),
            _ => return Err(NotGood::Unchecked(format!("it refers to {uri}, which dcpfs does not follow"))),
        };
        let mut transforms = element.items("Transforms", "Transform").map(algorithm_of).peekable();
        let is_enveloped = transforms.next_if_eq(ENVELOPED).is_some();
        // Canonical form is the last step in any case.
        transforms.next_if(|transform| [C14N, C14N_WITH_COMMENTS].contains(&transform.as_str()));
        if let Some(other) = transforms.next() {
            return Err(unsupported(&other));
        }
        let method = algorithm_of(only_child(element, "DigestMethod")?);
        let algorithm = Algorithm::from_uri(&method).filter(|algorithm| algorithm.uri() == method);
        Ok(Self {
            id,
            is_enveloped,
            algorithm: algorithm.ok_or_else(|| unsupported(&method))?,
            digest: base64_of(only_child(element, "DigestValue")?)?,
        })
    }
}

/// Returns the child with this name. With two, readers could differ on which counts.
pub(super) fn only_child<'a>(parent: Element<'a>, name: &'a str) -> Result<Element<'a>, NotGood> {
    let mut children = parent.all(name);
    match (children.next(), children.next()) {
        (Some(child), None) => Ok(child),
        (None, _) => Err(NotGood::malformed(format!("it has no {name}"))),
        _ => Err(NotGood::malformed(format!("it has a second {name}"))),
    }
}

pub(super) fn base64_of(element: Element<'_>) -> Result<Vec<u8>, NotGood> {
    decode_base64(element.text().as_bytes())
        .ok_or_else(|| NotGood::malformed(format!("its {} is not base64", element.name())))
}

fn algorithm_of(element: Element<'_>) -> String {
    element.attribute("Algorithm").unwrap_or_default()
}

fn unsupported(algorithm: &str) -> NotGood {
    NotGood::Unchecked(format!("it uses the algorithm \"{algorithm}\", which dcpfs does not support"))
}
