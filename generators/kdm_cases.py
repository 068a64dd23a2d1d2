"""Writes an encrypted film, two screens' certificates, and a KDM with each fault. It needs python3-cryptography.

python3 -m generators.kdm_cases FOLDER smpte|interop [COUNT]

The folder gets `film`, `screen1`, `screen2`, and `kdms` with a file for each case. All are for the first screen and for
1 to 10 March 2030 in UTC, unless the case differs in that. With a count, `many` gets so many KDMs that fit.
"""

import dataclasses
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from cryptography.hazmat.primitives.serialization import Encoding

from . import certificates, encryption, package, signatures
from .certificates import SIGNER_KEY, Chain
from .film import Film, Reel
from .kdm import Kdm


def march(day: int) -> datetime:
    return datetime(2030, 3, day, tzinfo=UTC)


def write_screen(folder: Path, key: int) -> Chain:
    """Writes a server's certificates. All servers have one common name, as real ones may."""
    screen = certificates.chain("SM.server", key)
    screen.write(folder)
    (folder / "leaf.der").write_bytes(screen.certificates[0].public_bytes(Encoding.DER))
    pems = [each.public_bytes(Encoding.PEM) for each in screen.certificates]
    (folder / "root-first.pem").write_bytes(b"".join(reversed(pems)))
    (folder / "authorities.pem").write_bytes(b"".join(pems[1:]))
    return screen


def write(folder: Path, is_interop: bool, count: int = 0) -> None:
    Film([Reel(24), Reel(24)], interop=is_interop).write(folder / "film")
    keys = encryption.encrypt(folder / "film")
    signer = certificates.chain()
    signatures.sign(folder / "film", signer)
    first = write_screen(folder / "screen1", SIGNER_KEY + 1)
    second = write_screen(folder / "screen2", SIGNER_KEY + 2)
    playlist = folder / "film/CPL.xml"
    good = Kdm(playlist, keys, signer, first.certificates[0], march(1), march(10))

    def changed(**changes: Any) -> bytes:
        return dataclasses.replace(good, **changes).xml()

    def other_playlist(name: str, title: str) -> Path:
        text = f"<CPL><Id>{encryption.Key('').id.urn}</Id><ContentTitleText>{title}</ContentTitleText></CPL>"
        (folder / name).write_text(package.DECLARATION + text)
        return folder / name

    new_keys = [encryption.Key(key.type) for key in keys]
    sound = [key for key in keys if key.type == "MDAK"]
    cases = {
        "good": good.xml(),
        "following": changed(start=march(10), end=march(20)),
        "later": changed(start=march(22), end=march(25)),
        "expired": changed(start=march(1), end=march(2)),
        "other-screen": changed(recipient=second.certificates[0]),
        "for-authority": changed(recipient=first.certificates[1]),
        "same-keys": changed(playlist=other_playlist("renamed.cpl", "Renamed")),
        "same-name": changed(playlist=other_playlist("earlier.cpl", "Film"), keys=new_keys),
        "other-film": changed(playlist=other_playlist("other.cpl", "Other"), keys=new_keys),
        "lacks-key": changed(keys=[key for key in keys if key is not sound[-1]]),
        "wrong-type": changed(keys=[dataclasses.replace(key, type="MDIK") for key in keys]),
        "edited": good.xml().replace(b"2030-03-10T", b"2030-03-30T"),
        "signer-ends": changed(signer=certificates.chain(end=march(9))),
        "signer-starts": changed(signer=certificates.chain(start=march(2))),
        "authenticated": changed(authenticator=signer.certificates[0]),
        "wrong-authenticator": changed(authenticator=second.certificates[0]),
    }
    (folder / "kdms").mkdir()
    for name, xml in cases.items():
        (folder / f"kdms/{name}.xml").write_bytes(xml)
    for number in range(count):
        (folder / "many").mkdir(exist_ok=True)
        (folder / f"many/{number}.xml").write_bytes(good.xml())


if __name__ == "__main__":
    match sys.argv[1:]:
        case [path, "smpte" | "interop" as standard, *more]:
            write(Path(path), standard == "interop", *map(int, more))
        case _:
            sys.exit(__doc__)
