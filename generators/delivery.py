"""Makes an encrypted film with its KDM and the recipient's key, for `titles`. Its hashes and signatures are always right."""

import dataclasses
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from . import certificates, encryption, mxf, signatures, volumes
from .encryption import Key
from .film import Film
from .kdm import Kdm

RECIPIENT_KEY = 3


@dataclass
class ContradictoryKdm(Kdm):
    """A KDM whose encrypted part differs from its readable one."""

    differs_in: str = ""

    def encrypted_key(self, key: Key, playlist_id: uuid.UUID) -> str:
        return Kdm.encrypted_key(
            dataclasses.replace(
                self,
                end=self.end.replace(year=2090) if self.differs_in == "dates" else self.end,
                signer=certificates.chain("CS.other") if self.differs_in == "signer" else self.signer,
            ),
            Key(key.type, value=key.value) if self.differs_in == "key" else key,
            uuid.uuid4() if self.differs_in == "title" else playlist_id,
        )


@dataclass
class Delivery(Film):
    """Writes `film`, `kdms/kdm.xml`, the recipient's `screen/key.pem`, and each content key in hex in `content-keys`."""

    has_mic: bool = True
    clear: int = 0
    """How many bytes at the start of each picture stay readable."""
    window: Sequence[str] = ("2020-01-01T00:00:00+01:00", "2098-01-01T00:00:00-08:00")
    has_version: bool = False
    """Whether there is a version file in `vf`. The KDM is then for that alone."""
    damage: Sequence[str] = ()
    """A track file, and what happens to its last triplet: "flipped", "repeated" or "no MIC"."""
    kdm_fault: str = ""
    """It is "edited", has "wrong keys", "lacks keys", is for an "other screen", or is a `ContradictoryKdm` in this.

    With wrong keys, the file `replacement` has a later KDM with the right ones."""

    def write(self, folder: Path) -> None:
        film = folder / "film"
        super().write(film)
        keys = encryption.encrypt(film, has_mic=self.has_mic, clear=self.clear)
        (folder / "content-keys").write_text("".join(key.value.hex() + "\n" for key in keys))
        if self.damage:
            damage(film / self.damage[0], self.damage[1])
            signatures.rehash(film, signatures.PLAYLIST)
        signer = certificates.chain()
        signatures.sign(film, signer)
        playlist = film / "CPL.xml"
        if self.has_version:
            volumes.supplement(film, folder / "vf")
            signatures.sign(folder / "vf", signer)
            playlist = folder / "vf/CPL_vf.xml"
        screen = certificates.chain("SM.screen", RECIPIENT_KEY)
        screen.write(folder / "screen")
        recipient = (signer if self.kdm_fault == "other screen" else screen).certificates[0]
        start, end = map(datetime.fromisoformat, self.window)
        if self.kdm_fault == "wrong keys":
            replacement = Kdm(playlist, keys, signer, recipient, start, end, issue_date="2030-01-01T00:00:00+00:00")
            (folder / "replacement").write_bytes(replacement.xml())
            keys = [Key(key.type, key.id) for key in keys]
        if self.kdm_fault == "lacks keys":
            keys = [key for key in keys if key.type != "MDAK"]
        xml = ContradictoryKdm(playlist, keys, signer, recipient, start, end, differs_in=self.kdm_fault).xml()
        if self.kdm_fault == "edited":
            xml = xml.replace(b"<ContentTitleText>", b"<ContentTitleText>Another ")
        (folder / "kdms").mkdir()
        (folder / "kdms/kdm.xml").write_bytes(xml)


def damage(track: Path, how: str) -> None:
    """Changes the last triplet, and no offset."""
    packets = list(encryption.packets(track.read_bytes()))
    *earlier, last = (index for index, (key, _) in enumerate(packets) if key[8:] == encryption.SMPTE_TRIPLET[8:])
    key, value = packets[last]
    if how == "flipped":
        value = value[:-100] + bytes([value[-100] ^ 1]) + value[-99:]
    elif how == "repeated":
        value = packets[earlier[-1]][1]
    else:
        value = value[:-56] + bytes(56)
    packets[last] = key, value
    track.write_bytes(b"".join(mxf.packet(*packet) for packet in packets))
