"""Makes chains of certificates as cinemas have them (SMPTE ST 430-2). Their keys are for tests only."""

import base64
import functools
import hashlib
import os
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.name import _ASN1Type
from cryptography.x509.oid import NameOID

LONG_AGO = datetime(2015, 1, 1, tzinfo=UTC)
FAR_OFF = datetime(2099, 1, 1, tzinfo=UTC)
PEM = serialization.Encoding.PEM

# The numbers of the keys that every chain shares. A leaf may have any higher number.
ROOT_KEY = 0
INTERMEDIATE_KEY = 1
SIGNER_KEY = 2


@dataclass
class Chain:
    key: rsa.RSAPrivateKey
    certificates: list[x509.Certificate]
    """The leaf, whose key is `key`, comes first."""

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "key.pem").write_bytes(key_pem(self.key))
        (folder / "leaf.pem").write_bytes(self.certificates[0].public_bytes(PEM))
        (folder / "chain.pem").write_bytes(b"".join(each.public_bytes(PEM) for each in self.certificates))


def base64_text(data: bytes) -> str:
    return base64.b64encode(data).decode()


@functools.cache
def private_key(number: int) -> rsa.RSAPrivateKey:
    """Returns the key with this number. Making one is slow, so the variable TEST_RSA_KEYS may hold the first few."""
    given = re.findall(r"-+BEGIN[^-]+-+[^-]+-+END[^-]+-+", os.environ.get("TEST_RSA_KEYS", ""))
    if number >= len(given):
        return rsa.generate_private_key(65537, 2048)
    key = serialization.load_pem_private_key(given[number].encode(), None)
    assert isinstance(key, rsa.RSAPrivateKey)
    return key


def key_pem(key: rsa.RSAPrivateKey) -> bytes:
    """Returns the key as PKCS#1, which is how cinema tools keep theirs."""
    return key.private_bytes(PEM, serialization.PrivateFormat.TraditionalOpenSSL, serialization.NoEncryption())


def key_thumbprint(key: rsa.RSAPublicKey) -> bytes:
    """Returns what a name has as its dnQualifier."""
    return hashlib.sha1(key.public_bytes(serialization.Encoding.DER, serialization.PublicFormat.PKCS1)).digest()


def thumbprint(certificate: x509.Certificate) -> bytes:
    """Returns what stands for a certificate in a KDM."""
    return hashlib.sha1(certificate.tbs_certificate_bytes).digest()


def name(common_name: str, key: rsa.RSAPrivateKey) -> x509.Name:
    parts = {
        NameOID.ORGANIZATION_NAME: "example.org",
        NameOID.ORGANIZATIONAL_UNIT_NAME: "tests.example.org",
        NameOID.COMMON_NAME: common_name,
        NameOID.DN_QUALIFIER: base64_text(key_thumbprint(key.public_key())),
    }
    return x509.Name([x509.NameAttribute(oid, text, _ASN1Type.PrintableString) for oid, text in parts.items()])


def issue(
    issuer: Chain | None,
    common_name: str,
    key: rsa.RSAPrivateKey,
    path_length: int | None = None,
    start: datetime = LONG_AGO,
    end: datetime = FAR_OFF,
) -> Chain:
    """Returns `issuer` with one more certificate, or else a root. Only an authority has a `path_length`."""
    is_authority = path_length is not None
    subject = name(common_name, key)
    issuer_name = issuer.certificates[0].subject if issuer else subject
    issuer_key = issuer.key if issuer else key
    serial = 1 + int.from_bytes(os.urandom(7), "big")
    since, until = (time.astimezone(UTC).replace(tzinfo=None) for time in (start, end))
    usage = x509.KeyUsage(not is_authority, False, not is_authority, False, False, is_authority, False, False, False)
    certificate = (
        x509.CertificateBuilder(issuer_name, subject, key.public_key(), serial, since, until)
        .add_extension(x509.BasicConstraints(is_authority, path_length), critical=True)
        .add_extension(usage, critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer_key.public_key()), critical=False)
        .sign(issuer_key, hashes.SHA256())
    )
    return Chain(key, [certificate, *(issuer.certificates if issuer else [])])


def chain(
    common_name: str = "CS.signer", key: int = SIGNER_KEY, start: datetime = LONG_AGO, end: datetime = FAR_OFF
) -> Chain:
    """Returns a chain of three. A name starts with its roles: CS signs packages, and a screen's server has SM."""
    root = issue(None, ".root.tests", private_key(ROOT_KEY), 2)
    intermediate = issue(root, ".intermediate.tests", private_key(INTERMEDIATE_KEY), 1)
    return issue(intermediate, common_name, private_key(key), None, start, end)
