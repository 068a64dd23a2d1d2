//! The rule that a signer's certificates were valid when the document was issued, and still are.

use std::time::SystemTime;

use dcp_format::certificate::Certificate;
use dcp_format::signature::Signer;

use crate::finding::Code;
use crate::text::utc;

/// Returns a code and the words that follow the document's name, if a certificate was or is outside its dates.
pub(super) fn fault(signer: &Signer, is_encrypted: bool) -> Option<(Code, String)> {
    if let Some(issued) = signer.issue_date
        && let Some(certificate) = signer.chain.invalid_at(issued)
    {
        let predicate = format!("is dated {}, and {}", utc(issued), signed_with(certificate, issued));
        return Some((Code::SignerInvalidAtIssue, predicate));
    }
    let now = SystemTime::now();
    let code = if is_encrypted { Code::EncryptedSignerExpired } else { Code::SignerExpired };
    Some((code, signed_with(signer.chain.invalid_at(now)?, now)))
}

/// Says why a certificate is not valid at this time.
fn signed_with(certificate: &Certificate, time: SystemTime) -> String {
    let (start, end) = certificate.validity.clone().into_inner();
    let why = if time < start {
        format!("is valid only from {}", utc(start))
    } else {
        format!("expired on {}", utc(end))
    };
    format!("is signed with a certificate that {why} (\"{}\")", certificate.name())
}
