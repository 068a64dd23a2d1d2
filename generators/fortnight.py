"""Writes what reaches a festival over a fortnight, for a test to deliver piece by piece. It needs python3-cryptography.

python3 -m generators.fortnight FOLDER

The folder gets a subfolder for each delivery, `screen1` and `screen2` with their certificates, and `kdms`.
"""

import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

from . import certificates, keys, package, volumes
from .certificates import SIGNER_KEY
from .festival import write_film
from .kdm import Kdm
from .kdm_cases import write_screen


def write(folder: Path) -> None:
    write_film(folder / "pond", "Pond_SHR_20260101_OV")
    write_film(folder / "pond-again", "Pond_SHR_20260108_OV", edit=[(package.DATE[:10], "2026-01-08")])
    write_film(folder / "meadow", "Meadow")
    write_film(folder / "quarry", "Quarry", edit=[("<EntryPoint>0<", "<EntryPoint>24<", 1)])
    volumes.supplement(write_film(folder / "lantern", "Lantern"), folder / "lantern-vf")

    content_keys = keys.encrypt_and_sign(write_film(folder / "harbour", "Harbour"))
    screens = [write_screen(folder / f"screen{number}", SIGNER_KEY + number) for number in (1, 2)]
    now = datetime.now(UTC).replace(microsecond=0)
    (folder / "kdms").mkdir()
    # Each KDM's name, its screen, and its window in days from now.
    for name, screen, start, end in [("one", 0, -1, 9), ("two-expired", 1, -9, -1), ("two-later", 1, 3, 9)]:
        window = now + timedelta(days=start), now + timedelta(days=end)
        recipient = screens[screen].certificates[0]
        kdm = Kdm(folder / "harbour/CPL.xml", content_keys, certificates.chain(), recipient, *window)
        (folder / f"kdms/{name}.xml").write_bytes(kdm.xml())


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    write(Path(sys.argv[1]))
