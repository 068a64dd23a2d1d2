"""The benchmark's packages, each made once and kept."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path

from generators.noise import write_asset
from generators.package import new_id, write_documents, write_file

MIB = 1 << 20
GIB = 1 << 30
ASSET = "picture.mxf"


class Workshop:
    """A folder that the ordinary user can read, with the data and a copy of the program."""

    def __init__(self, folder: Path) -> None:
        os.umask(0o022)
        folder.mkdir(exist_ok=True)
        folder.chmod(0o755)
        self.folder = folder
        self.program = Path(shutil.copy("target/release/dcpfs", folder))
        # The user's own record of checks is left alone.
        os.environ["XDG_STATE_HOME"] = str(folder / "bench-state")
        self.record = folder / "bench-state/dcpfs/checks.sqlite"

    def once(self, name: str, make: Callable[[Path], None]) -> Path:
        """Returns the folder of this name, which `make` writes if an earlier run did not."""
        made = self.folder / name
        unfinished = self.folder / "unfinished"
        if not made.exists():
            shutil.rmtree(unfinished, ignore_errors=True)
            make(unfinished)
            unfinished.rename(made)
            os.sync()
        return made

    def film(self, size: int, chunk_count: int) -> Path:
        """One asset, on up to four volumes."""

        def make(folder: Path) -> None:
            volumes = [folder / f"vol{number + 1}" for number in range(min(chunk_count, 4))]
            write_documents(volumes, [write_asset(volumes, ASSET, size, chunk_count)])

        return self.once(f"film-{size // MIB}-{chunk_count}", make)

    def parts(self, film: Path) -> list[Path]:
        """The film's chunk files again in one folder, where affuse wants them."""

        def make(folder: Path) -> None:
            folder.mkdir()
            for chunk in film.glob(f"*/{ASSET}.*"):
                os.link(chunk, folder / chunk.name)

        return sorted(self.once(f"{film.name}-parts", make).iterdir())

    def reels(self, count: int, size: int) -> Path:
        def make(folder: Path) -> None:
            write_documents([folder], [write_asset([folder], f"reel{n}.mxf", size, 1) for n in range(count)])

        return self.once(f"reels-{count}-{size >> 20}", make)

    def library(self, package_count: int, asset_count: int) -> Path:
        def make(folder: Path) -> None:
            for number in range(package_count):
                package = folder / f"package{number}"
                names = (f"sub_{new_id()}.png" for _ in range(asset_count - 1))
                images = [write_file(package, new_id(), name, os.urandom(16), "image/png") for name in names]
                write_documents([package], images)

        return self.once(f"library-{package_count}-of-{asset_count}", make)
