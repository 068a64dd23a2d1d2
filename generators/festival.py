"""Makes the folder of deliveries that the manual's examples check, with a title of each verdict.

python3 -m generators.festival FOLDER

The folder gets the deliveries in `Festival`, and two certificates, `screen1.pem` and `screen2.pem`. Only the first
screen has a KDM. The Ids are the same in every run, since the examples show some.
"""

import random
import sys
import tempfile
import uuid
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from unittest import mock

from . import certificates, keys, volumes
from .certificates import SIGNER_KEY
from .film import Film, Reel
from .kdm import Kdm


def write_film(folder: Path, title: str, **faults: Any) -> Path:
    options: dict[str, Any] = {"channels": 2, "frame_size": 20_000} | faults
    Film([Reel(120, 0, 120)], title, **options).write(folder)
    return folder


def write(folder: Path) -> None:
    festival = folder / "Festival"
    harbour = write_film(festival / "Harbour_OV", "Harbour_FTR_EN_OV")
    content_keys = keys.encrypt_and_sign(harbour)
    signer = certificates.chain()
    servers = [certificates.chain(f"SM.screen-{number}", SIGNER_KEY + number).certificates[0] for number in (1, 2)]
    for number, server in enumerate(servers, 1):
        (folder / f"screen{number}.pem").write_bytes(server.public_bytes(certificates.PEM))
    window = datetime(2026, 1, 1, tzinfo=UTC), datetime(2045, 1, 1, tzinfo=UTC)
    kdm = Kdm(harbour / "CPL.xml", content_keys, signer, servers[0], *window)
    (festival / "KDM_Harbour.xml").write_bytes(kdm.xml())

    with tempfile.TemporaryDirectory() as original:
        volumes.supplement(write_film(Path(original), "Lantern_FTR_FR"), festival / "Lantern_VF")
    write_film(festival / "Meadow", "Meadow_SHR_EN_OV")
    with (write_film(festival / "Orchard", "Orchard_SHR_EN_OV") / "picture1.mxf").open("r+b") as cut_off:
        cut_off.truncate(1_000_000)
    write_film(festival / "Pond", "Pond_SHR_EN_OV", channels=5)
    write_film(festival / "Quarry", "Quarry_SHR_EN_OV", edit=[("<EntryPoint>0<", "<EntryPoint>24<", 1)])


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    chance = random.Random(1)
    with mock.patch("uuid.uuid4", lambda: uuid.UUID(bytes=chance.randbytes(16), version=4)):
        write(Path(sys.argv[1]))


if __name__ == "__main__":
    main()
