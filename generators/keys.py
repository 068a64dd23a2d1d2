"""Encrypts and signs packages that `film` has written. It needs python3-cryptography.

python3 -m generators.keys encrypt PACKAGE...   encrypts and signs each in place, and prints the content keys
python3 -m generators.keys sign PACKAGE...      signs each playlist and packing list
python3 -m generators.keys rsa                  prints the keys of a chain, for the variable TEST_RSA_KEYS
"""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from . import certificates, encryption, signatures
from .certificates import Chain, issue, private_key
from .film import Film, edited
from .signatures import PACKING_LIST, PLAYLIST

USUAL_DATES = (certificates.LONG_AGO.isoformat(), certificates.FAR_OFF.isoformat())

Changes = Sequence[Sequence[Any]]
"""Changes to a document, as `film.edited` takes them."""


def encrypt_and_sign(folder: Path) -> list[encryption.Key]:
    keys = encryption.encrypt(folder)
    signatures.sign(folder, certificates.chain())
    return keys


@dataclass
class SignedFilm(Film):
    """A film that is encrypted and signed, rightly unless a field says otherwise. Its hashes are always right."""

    encrypted: bool | Sequence[str] = True
    """Whether the track files are encrypted, or the names of those that are."""
    signed: Sequence[str] = ("CPL", "PKL")
    before_signing: Changes = ()
    """Changes to the playlist once it has its KeyIds."""
    after_signing: Changes = ()
    list_after_signing: Changes = ()
    covers: Sequence[str] = ()
    """The Ids of the elements that the playlist's signature covers, if not the whole."""
    signer_dates: Sequence[str] = ()
    """The start and end of the signer's certificate."""
    intermediate_dates: Sequence[str] = ()
    intermediate: str = "good"
    """It is "forged" if its key did not sign the leaf, and a "leaf" if it may not issue certificates."""
    order: Sequence[int] = (0, 1, 2)
    """The certificates that a signature carries. The leaf is 0."""

    def chain(self) -> Chain:
        root = issue(None, ".root.tests", private_key(certificates.ROOT_KEY), 2)
        key = private_key(certificates.INTERMEDIATE_KEY)
        start, end = map(datetime.fromisoformat, self.intermediate_dates or USUAL_DATES)
        intermediate = issue(root, ".intermediate.tests", key, None if self.intermediate == "leaf" else 1, start, end)
        if self.intermediate == "forged":
            intermediate.key = root.key
        start, end = map(datetime.fromisoformat, self.signer_dates or USUAL_DATES)
        chain = issue(intermediate, "CS.signer", private_key(certificates.SIGNER_KEY), None, start, end)
        return Chain(chain.key, [chain.certificates[index] for index in self.order])

    def write(self, folder: Path) -> None:
        def change(name: str, changes: Changes) -> None:
            (folder / name).write_bytes(edited((folder / name).read_bytes(), changes))

        super().write(folder)
        if self.encrypted:
            encryption.encrypt(folder, () if isinstance(self.encrypted, bool) else self.encrypted)
        chain = self.chain()
        change("CPL.xml", self.before_signing)
        if "CPL" in self.signed:
            signatures.sign_documents(folder, PLAYLIST, chain, self.covers)
        change("CPL.xml", self.after_signing)
        signatures.rehash(folder, PACKING_LIST)
        if "PKL" in self.signed:
            signatures.sign_documents(folder, PACKING_LIST, chain)
        change("PKL.xml", self.list_after_signing)
        signatures.remap(folder)


def main() -> None:
    match sys.argv[1:]:
        case ["encrypt", *folders]:
            for folder in folders:
                for key in encrypt_and_sign(Path(folder)):
                    print(key.id, key.type, key.value.hex())
        case ["sign", *folders]:
            for folder in folders:
                signatures.sign(Path(folder), certificates.chain())
        case ["rsa"]:
            for number in range(certificates.SIGNER_KEY + 1):
                sys.stdout.buffer.write(certificates.key_pem(certificates.private_key(number)))
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
