"""The test data: packages of random bytes, made once."""

import base64
import hashlib
import os
import random
import shutil
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

MIB = 1 << 20
GIB = 1 << 30
ASSET = "picture.mxf"
NAMESPACE = "http://www.smpte-ra.org/schemas/429-9/2007/AM"


@dataclass
class Asset:
    id: str
    size: int
    sha1: bytes
    chunks: list[tuple[int, str, int]]
    """Each one's volume, path and length."""


def new_id() -> str:
    return uuid.uuid4().urn


def content(size: int) -> Iterator[bytes]:
    """The same bytes for the same size. No two mebibytes are alike, so a misplaced one changes the hash."""
    noise = random.Random(size).randbytes(2 * MIB)
    for number in range(size // MIB):
        yield noise[number : number + MIB]


def write_asset(volumes: list[Path], name: str, size: int, chunk_count: int) -> Asset:
    chunks = []
    digest, source, rest = hashlib.sha1(), content(size), b""
    for number in range(chunk_count):
        volume = number * len(volumes) // chunk_count
        path = name if chunk_count == 1 else f"{name}.{number:03}"
        length = left = size * (number + 1) // chunk_count - size * number // chunk_count
        volumes[volume].mkdir(parents=True, exist_ok=True)
        with (volumes[volume] / path).open("wb") as file:
            while left:
                rest = rest or next(source)
                part, rest = rest[:left], rest[left:]
                digest.update(part)
                left -= file.write(part)
        chunks.append((volume + 1, path, length))
    return Asset(new_id(), size, digest.digest(), chunks)


def media_type(asset: Asset) -> str:
    return "image/png" if asset.chunks[0][1].endswith(".png") else "application/mxf"


def write_documents(volumes: list[Path], assets: list[Asset]) -> None:
    list_id = new_id()
    listings = "".join(
        f"<Asset><Id>{asset.id}</Id><Hash>{base64.b64encode(asset.sha1).decode()}</Hash>"
        f"<Size>{asset.size}</Size><Type>{media_type(asset)}</Type></Asset>\n"
        for asset in assets
    )
    size = (volumes[0] / "PKL.xml").write_text(
        f'<PackingList xmlns="http://www.smpte-ra.org/schemas/429-8/2007/PKL"><Id>{list_id}</Id>'
        f"<AssetList>\n{listings}</AssetList></PackingList>\n"
    )
    entries = []
    for asset in [Asset(list_id, size, b"", [(1, "PKL.xml", size)]), *assets]:
        flag = "<PackingList>true</PackingList>" if asset.id == list_id else ""
        entries.append(f"<Asset><Id>{asset.id}</Id>{flag}<ChunkList>")
        offset = 0
        for volume, path, length in asset.chunks:
            entries.append(
                f"<Chunk><Path>{path}</Path><VolumeIndex>{volume}</VolumeIndex>"
                f"<Offset>{offset}</Offset><Length>{length}</Length></Chunk>"
            )
            offset += length
        entries.append("</ChunkList></Asset>\n")
    asset_map = (
        f'<AssetMap xmlns="{NAMESPACE}"><Id>{new_id()}</Id><Creator>bench</Creator>'
        f"<VolumeCount>{len(volumes)}</VolumeCount><IssueDate>2020-01-01T00:00:00+00:00</IssueDate>"
        f"<Issuer>bench</Issuer><AssetList>\n{''.join(entries)}</AssetList></AssetMap>\n"
    )
    for index, folder in enumerate(volumes, 1):
        (folder / "ASSETMAP.xml").write_text(asset_map)
        (folder / "VOLINDEX.xml").write_text(f'<VolumeIndex xmlns="{NAMESPACE}"><Index>{index}</Index></VolumeIndex>')


@cache
def expected_sha1(size: int) -> str:
    digest = hashlib.sha1()
    for part in content(size):
        digest.update(part)
    return digest.hexdigest()


class Workshop:
    """A folder that the ordinary user can read, with the data and a copy of the program."""

    def __init__(self, folder: Path) -> None:
        os.umask(0o022)
        folder.mkdir(exist_ok=True)
        folder.chmod(0o755)
        self.folder = folder
        self.program = Path(shutil.copy("target/release/dcpfs", folder))

    def once(self, name: str, make: Callable[[Path], None]) -> Path:
        made, unfinished = self.folder / name, self.folder / "unfinished"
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
                package, assets = folder / f"package{number}", []
                package.mkdir(parents=True)
                for name in (f"sub_{uuid.uuid4()}.png" for _ in range(asset_count - 1)):
                    data = os.urandom(16)
                    (package / name).write_bytes(data)
                    assets.append(Asset(new_id(), len(data), hashlib.sha1(data).digest(), [(1, name, len(data))]))
                write_documents([package], assets)

        return self.once(f"library-{package_count}-of-{asset_count}", make)
