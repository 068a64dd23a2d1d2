"""Signs XML documents, and the playlists and packing lists of a package (XML Signature, Canonical XML 1.0)."""

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.dom import XML_NAMESPACE, XMLNS_NAMESPACE, minidom
from xml.etree import ElementTree
from xml.sax.saxutils import escape

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding
from cryptography.x509.oid import NameOID

from . import package
from .certificates import Chain, base64_text

DSIG = "http://www.w3.org/2000/09/xmldsig#"
XMLENC = "http://www.w3.org/2001/04/xmlenc#"
C14N = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
RSA_SHA1 = DSIG + "rsa-sha1"
RSA_SHA256 = "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"
PLAYLIST = "CompositionPlaylist"
PACKING_LIST = "PackingList"


def canonical(node: Any, above: dict[str, str] | None = None) -> str:
    """Returns a minidom node in canonical form, without comments. `above` has the namespaces already written."""
    if node.nodeType in (node.TEXT_NODE, node.CDATA_SECTION_NODE):
        return escape(node.data, {"\r": "&#xD;"})
    if node.nodeType == node.COMMENT_NODE:
        return ""
    if node.nodeType == node.PROCESSING_INSTRUCTION_NODE:
        return "<?" + " ".join(filter(None, (node.target, node.data))) + "?>"
    if node.nodeType == node.DOCUMENT_NODE:
        return "\n".join(filter(None, map(canonical, node.childNodes)))
    attributes = {each.name: each for each in node.attributes.values()}
    # The top element takes on the namespaces and xml: attributes that are in force around it.
    ancestor = node.parentNode
    while above is None and ancestor.nodeType == node.ELEMENT_NODE:
        for each in ancestor.attributes.values():
            if each.namespaceURI in (XMLNS_NAMESPACE, XML_NAMESPACE):
                attributes.setdefault(each.name, each)
        ancestor = ancestor.parentNode
    known = above or {"xmlns": "", "xmlns:xml": XML_NAMESPACE}
    declared = {name: each.value for name, each in attributes.items() if each.namespaceURI == XMLNS_NAMESPACE}
    plain = [each for name, each in attributes.items() if name not in declared]
    plain.sort(key=lambda each: (each.namespaceURI or "", each.localName))
    written = sorted(declared.items() - known.items()) + [(each.name, each.value) for each in plain]
    entities = {'"': "&quot;", "\t": "&#x9;", "\n": "&#xA;", "\r": "&#xD;", "&gt;": ">"}
    head = "".join(f' {name}="{escape(value, entities)}"' for name, value in written)
    body = "".join(canonical(child, known | declared) for child in node.childNodes)
    return f"<{node.tagName}{head}>{body}</{node.tagName}>"


def name_text(name: x509.Name) -> str:
    return escape(name.rfc4514_string({NameOID.DN_QUALIFIER: "dnQualifier"}))


def issuer_serial(certificate: x509.Certificate) -> str:
    return (
        f"<ds:X509IssuerName>{name_text(certificate.issuer)}</ds:X509IssuerName>"
        f"<ds:X509SerialNumber>{certificate.serial_number}</ds:X509SerialNumber>"
    )


def reference(xml: bytes, id: str | None) -> str:
    """Returns a Reference to the element with this Id, or else to all of the document but its Signature."""
    document = minidom.parseString(xml)
    if id:
        (element,) = (each for each in document.getElementsByTagName("*") if each.getAttribute("Id") == id)
        digest = hashlib.sha256(canonical(element).encode()).digest()
        start = f'<ds:Reference URI="#{id}"><ds:DigestMethod Algorithm="{XMLENC}sha256"/>'
    else:
        signature: Any = document.getElementsByTagNameNS(DSIG, "Signature")[-1]
        signature.parentNode.removeChild(signature)
        digest = hashlib.sha1(canonical(document).encode()).digest()
        start = (
            f'<ds:Reference URI=""><ds:Transforms><ds:Transform Algorithm="{DSIG}enveloped-signature"/>'
            f'</ds:Transforms><ds:DigestMethod Algorithm="{DSIG}sha1"/>'
        )
    return f"\n{start}<ds:DigestValue>{base64_text(digest)}</ds:DigestValue></ds:Reference>"


def signed(xml: str, chain: Chain, method: str = RSA_SHA256, ids: Sequence[str] = ()) -> bytes:
    """Adds a Signature as the root's last child. It covers the elements with these Ids, or else the whole."""
    end = xml.rindex("</")

    def document(content: str) -> bytes:
        return f'{xml[:end]}<ds:Signature xmlns:ds="{DSIG}">{content}</ds:Signature>\n{xml[end:]}'.encode()

    references = "".join(reference(document(""), id) for id in ids) or reference(document(""), None)
    info = (
        f'\n<ds:SignedInfo><ds:CanonicalizationMethod Algorithm="{C14N}{"#WithComments" if ids else ""}"/>'
        f'<ds:SignatureMethod Algorithm="{method}"/>{references}</ds:SignedInfo>'
    )
    message = canonical(minidom.parseString(document(info)).getElementsByTagNameNS(DSIG, "SignedInfo")[-1])
    algorithm = hashes.SHA1() if method == RSA_SHA1 else hashes.SHA256()
    value = base64_text(chain.key.sign(message.encode(), padding.PKCS1v15(), algorithm))
    certificates = "".join(
        f"\n<ds:X509Data><ds:X509IssuerSerial>{issuer_serial(each)}</ds:X509IssuerSerial><ds:X509Certificate>"
        f"{base64_text(each.public_bytes(serialization.Encoding.DER))}</ds:X509Certificate></ds:X509Data>"
        for each in chain.certificates
    )
    return document(f"{info}\n<ds:SignatureValue>{value}</ds:SignatureValue>\n<ds:KeyInfo>{certificates}</ds:KeyInfo>")


def documents(folder: Path, root: str) -> list[Path]:
    """Returns the package's documents that have this root element."""
    files = (folder / asset.path for asset in package.read_map(folder).assets if asset.path.endswith(".xml"))
    return [file for file in files if ElementTree.parse(file).getroot().tag.endswith("}" + root)]


def up_to_hash(id: str) -> str:
    """Returns a pattern for an asset in a playlist or packing list, from its Id up to its Hash."""
    return rf"(?s)(<Id>urn:uuid:{id}</Id>(?:(?!<Id>).)*?)(?=<Hash>)"


def rehash(folder: Path, root: str) -> None:
    """Repairs the hashes and sizes in the documents with this root element, and the lengths in the map."""
    asset_map = package.read_map(folder)
    for document in documents(folder, root):
        xml = document.read_bytes().decode()
        for asset in asset_map.assets:
            real = package.hash_file(folder, asset.id, asset.path, asset.media_type)
            xml = re.sub(up_to_hash(asset.id) + r"<Hash>[^<]*", rf"\1<Hash>{real.hash}", xml)
            xml = re.sub(up_to_hash(asset.id) + r"(<Hash>[^<]*</Hash>\s*<Size>)\d+", rf"\1\g<2>{real.size}", xml)
        document.write_bytes(xml.encode())
    remap(folder)


def remap(folder: Path) -> None:
    """Repairs the lengths in the map."""
    asset_map = package.read_map(folder)
    for asset in asset_map.assets:
        asset.chunks[0].length = (folder / asset.path).stat().st_size
    package.write_maps([folder], asset_map)


def sign_documents(folder: Path, root: str, chain: Chain, ids: Sequence[str] = ()) -> None:
    """Signs the documents with this root element, with the algorithm of the package's standard."""
    leaf = chain.certificates[0]
    method = RSA_SHA1 if package.read_map(folder).standard == package.INTEROP else RSA_SHA256
    signer = (
        f'<Signer xmlns:ds="{DSIG}"><ds:X509Data><ds:X509IssuerSerial>{issuer_serial(leaf)}</ds:X509IssuerSerial>'
        f"<ds:X509SubjectName>{name_text(leaf.subject)}</ds:X509SubjectName></ds:X509Data></Signer>\n"
    )
    for file in documents(folder, root):
        xml = re.sub(r"(?s)<Signer\b.*</(\w+:)?Signature>\s*", "", file.read_bytes().decode())
        end = xml.rindex("</")
        file.write_bytes(signed(xml[:end] + signer + xml[end:], chain, method, ids))
    remap(folder)


def sign(folder: Path, chain: Chain) -> None:
    """Signs each playlist, and then each packing list."""
    sign_documents(folder, PLAYLIST, chain)
    rehash(folder, PACKING_LIST)
    sign_documents(folder, PACKING_LIST, chain)
