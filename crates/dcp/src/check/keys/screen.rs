//! A cinema's screen, as the certificates of its server.

use std::collections::BTreeSet;

use dcp_format::certificate::{Certificate, Chain};
use dcp_format::kdm::Kdm;

/// A screen that KDMs may be made for.
#[derive(Debug, Clone)]
pub struct Screen {
    pub name: String,
    /// One server has several certificates, not all with one key. Serial numbers and common names repeat among servers.
    dn_qualifiers: BTreeSet<String>,
}

impl Screen {
    /// Makes a screen of certificates in any order. Their authorities are left out, since all of a maker's servers
    /// share those. Returns `None` if nothing else is there.
    pub fn new(name: String, certificates: &[Certificate]) -> Option<Self> {
        let own = Chain::leaves(certificates).filter(|certificate| !certificate.is_authority());
        let dn_qualifiers: BTreeSet<String> = own.map(Certificate::dn_qualifier).collect();
        (!dn_qualifiers.is_empty()).then_some(Self { name, dn_qualifiers })
    }

    /// Adds the certificates of `other`.
    pub fn extend(&mut self, other: Self) {
        self.dn_qualifiers.extend(other.dn_qualifiers);
    }

    pub fn is_recipient_of(&self, kdm: &Kdm) -> bool {
        kdm.dn_qualifier().is_some_and(|qualifier| self.dn_qualifiers.contains(qualifier))
    }
}
