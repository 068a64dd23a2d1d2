"""Writes a festival's store of 60 titles, with the faults that such a store has. It needs python3-cryptography.

python3 -m generators.store FOLDER
"""

import itertools
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from . import certificates, keys, package, volumes
from .film import Reel
from .kdm import Kdm
from .subtitles import SubtitledFilm

FIRST_WORDS = ["Amber", "Broken", "Distant", "Hollow", "Last", "Northern", "Quiet", "Winter"]
SECOND_WORDS = ["Coast", "Ferry", "Garden", "Harbour", "Letters", "Orchard", "Signal"]
OTHER_NAMES = ["Été à Noël", "=1+1", "<b>Bold</b> & Co"]
SUBTITLES = ["XX", "FR", "DE"]


def write_film(folder: Path, name: str, number: int, date: str = "20260101", ending: str = "_OV", **faults: Any) -> Path:
    """Writes a film whose kind, length, sound and subtitles follow from its number."""
    kind, channels = ("FTR", 6) if number % 3 == 0 else ("SHR", 2)
    subtitles = SUBTITLES[number % 2 * (1 + number // 2 % 2)]
    title = f"{name}_{kind}_F_EN-{subtitles}_{'51' if channels == 6 else '20'}_2K_{date}_SMPTE{ending}"
    options: dict[str, Any] = {"channels": channels, "frame_size": 2000, "texts": [[]]}
    if subtitles != "XX":
        options["texts"] = [[{"cues": [(4.25, 5, "<Text>Hello</Text>")]}]]
        options["edit"] = [("</MainSubtitle>", f"<Language>{subtitles.lower()}</Language></MainSubtitle>")]
    frames = 120 + 24 * (number % 7)
    SubtitledFilm([Reel(frames, 0, frames)], title, **(options | faults)).write(folder)
    return folder


def encrypt(film: Path, kdm: Path | None) -> None:
    content_keys = keys.encrypt_and_sign(film)
    signer = certificates.chain()
    server = certificates.issue(signer, "SM.screen-1", signer.key, None).certificates[0]
    window = datetime(2026, 1, 1, tzinfo=UTC), datetime(2045, 1, 1, tzinfo=UTC)
    if kdm:
        kdm.write_bytes(Kdm(film / "CPL.xml", content_keys, signer, server, *window).xml())


def write(store: Path) -> None:
    names = ["".join(words) for words in itertools.product(FIRST_WORDS, SECOND_WORDS)][:55] + OTHER_NAMES
    faults: dict[int, dict[str, Any]] = {8: {"channels": 5}, 20: {"edit": [("<EntryPoint>0<", "<EntryPoint>24<", 1)]}}
    folders = []
    for number, name in enumerate(names):
        folder = store / name.replace("/", "") / ("DCP" if number % 4 == 0 else "")
        folders.append(write_film(folder, name, number, **faults.get(number, {})))

    with (folders[4] / "picture1.mxf").open("r+b") as track:
        track.seek(100_000)
        track.write(b"decay")
    encrypt(folders[6], store / "KDM_AmberSignal.xml")
    encrypt(folders[12], None)
    write_film(store / f"{names[30]} new", names[30], 30, "20260108", edit=[(package.DATE[:10], "2026-01-08")])
    with tempfile.TemporaryDirectory() as original:
        volumes.supplement(write_film(Path(original), "Lantern", 0, ending=""), store / "Lantern_VF")
    (store / "Meadow.zip").write_bytes(b"PK\x03\x04" + bytes(100_000))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    write(Path(sys.argv[1]))
