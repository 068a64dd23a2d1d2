//! Reads a file of certificates in the forms that a server's maker hands out: PEM, DER, or bare base64.

use x509_cert::der::{Reader, SliceReader};

use crate::certificate::Certificate;
use crate::error::Error;
use crate::hash::decode_base64;

/// The largest file of certificates. A real chain has about 6 KB.
pub const MAX_SIZE: u64 = 1 << 20;

/// Returns the file's certificates in their order, of which there is at least one. Any other text in PEM is passed over.
pub fn parse(bytes: &[u8]) -> Result<Vec<Certificate>, Error> {
    if bytes.len() as u64 > MAX_SIZE {
        return Err(Error::Limit("it is larger than the limit of 1 MiB for certificates".into()));
    }
    // This goes by a byte order mark, since Windows saves text as UTF-16 too.
    let (text, ..) = encoding_rs::UTF_8.decode(bytes);
    let blocks: Vec<&str> = text.split("-----BEGIN CERTIFICATE-----").skip(1).collect();
    if !blocks.is_empty() {
        return blocks.into_iter().map(pem_block).collect();
    }
    let decoded = decode_base64(text.as_bytes());
    let parts = der_values(decoded.as_deref().unwrap_or(bytes));
    let parts = parts.ok_or_else(|| Error::Malformed("it holds no certificate in PEM or DER".into()))?;
    parts.into_iter().map(Certificate::parse).collect()
}

fn pem_block(block: &str) -> Result<Certificate, Error> {
    let der = block.split_once("-----END").and_then(|(body, _)| decode_base64(body.as_bytes()));
    Certificate::parse(&der.ok_or_else(|| Error::Malformed("a certificate is cut off or garbled".into()))?)
}

/// Splits one or more DER values that follow each other.
fn der_values(bytes: &[u8]) -> Option<Vec<&[u8]>> {
    let mut reader = SliceReader::new(bytes).ok()?;
    let mut values = vec![reader.tlv_bytes().ok()?];
    while !reader.is_finished() {
        values.push(reader.tlv_bytes().ok()?);
    }
    Some(values)
}
