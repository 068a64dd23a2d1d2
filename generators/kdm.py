"""Makes key delivery messages (KDM, SMPTE ST 430-1), which serve Interop packages too."""

import hashlib
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import escape

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from . import package, signatures
from .certificates import Chain, base64_text, thumbprint
from .encryption import Key
from .package import element, inline_element, leaves
from .signatures import DSIG, XMLENC, issuer_serial, name_text

STRUCTURE_ID = bytes.fromhex("f1dc124460169a0e85bc300642f866ab")
ANY_DEVICE = hashlib.sha1().digest()
PUBLIC = "ID_AuthenticatedPublic"
PRIVATE = "ID_AuthenticatedPrivate"


@dataclass
class Kdm:
    """A KDM for the playlist in a file. Nothing is refused, since tests want bad KDMs too."""

    playlist: Path
    keys: Sequence[Key]
    signer: Chain
    recipient: x509.Certificate
    start: datetime
    end: datetime
    devices: Sequence[x509.Certificate] = ()
    """The trusted devices. With none, any is trusted."""
    authenticator: x509.Certificate | None = None
    """The certificate that signed the playlist."""
    issue_date: str = package.DATE

    def xml(self) -> bytes:
        playlist = ElementTree.parse(self.playlist).getroot()
        playlist_id = uuid.UUID(package.child_id(playlist))
        title = package.child_text(playlist, "ContentTitleText") or ""
        lines = [
            package.DECLARATION + '<DCinemaSecurityMessage xmlns="http://www.smpte-ra.org/schemas/430-3/2006/ETM"'
            f' xmlns:ds="{DSIG}" xmlns:enc="{XMLENC}">',
            f'<AuthenticatedPublic Id="{PUBLIC}">',
            *leaves(MessageId=uuid.uuid4().urn, MessageType="http://www.smpte-ra.org/430-1/2006/KDM#kdm-key-type"),
            *leaves(IssueDate=self.issue_date),
            f"<Signer>{issuer_serial(self.signer.certificates[0])}</Signer>",
            '<RequiredExtensions><KDMRequiredExtensions xmlns="http://www.smpte-ra.org/schemas/430-1/2006/KDM">',
            f"<Recipient><X509IssuerSerial>{issuer_serial(self.recipient)}</X509IssuerSerial>",
            f"<X509SubjectName>{name_text(self.recipient.subject)}</X509SubjectName></Recipient>",
            f"<CompositionPlaylistId>{playlist_id.urn}</CompositionPlaylistId>",
            f"<ContentTitleText>{escape(title)}</ContentTitleText>",
            *self.terms(),
            "</KDMRequiredExtensions></RequiredExtensions><NonCriticalExtensions/></AuthenticatedPublic>",
            f'<AuthenticatedPrivate Id="{PRIVATE}">',
            *(self.encrypted_key(key, playlist_id) for key in self.keys),
            "</AuthenticatedPrivate>\n</DCinemaSecurityMessage>\n",
        ]
        return signatures.signed("\n".join(lines), self.signer, ids=(PUBLIC, PRIVATE))

    def window(self) -> tuple[str, str]:
        return self.start.isoformat(timespec="seconds"), self.end.isoformat(timespec="seconds")

    def terms(self) -> list[str]:
        """Returns the lines that say when, where and for which keys the KDM holds."""
        start, end = self.window()
        authenticator = base64_text(thumbprint(self.authenticator)) if self.authenticator else None
        lines = leaves(ContentAuthenticator=authenticator, ContentKeysNotValidBefore=start, ContentKeysNotValidAfter=end)
        trusted = [thumbprint(device) for device in self.devices] or [ANY_DEVICE]
        devices = [line for device in trusted for line in leaves(CertificateThumbprint=base64_text(device))]
        device_list = leaves(DeviceListIdentifier=uuid.uuid4().urn) + element("DeviceList", devices)
        key_ids = [inline_element("TypedKeyId", KeyType=key.type, KeyId=key.id.urn) for key in self.keys]
        return lines + element("AuthorizedDeviceInfo", device_list) + element("KeyIdList", key_ids)

    def encrypted_key(self, key: Key, playlist_id: uuid.UUID) -> str:
        block = STRUCTURE_ID + thumbprint(self.signer.certificates[0]) + playlist_id.bytes
        block += key.type.encode() + key.id.bytes + "".join(self.window()).encode() + key.value
        public_key = self.recipient.public_key()
        assert isinstance(public_key, rsa.RSAPublicKey)
        secret = public_key.encrypt(block, padding.OAEP(padding.MGF1(hashes.SHA1()), hashes.SHA1(), None))
        return (
            f'<enc:EncryptedKey><enc:EncryptionMethod Algorithm="{XMLENC}rsa-oaep-mgf1p">'
            f'<ds:DigestMethod Algorithm="{DSIG}sha1"/></enc:EncryptionMethod>'
            f"<enc:CipherData><enc:CipherValue>{base64_text(secret)}</enc:CipherValue></enc:CipherData></enc:EncryptedKey>"
        )
