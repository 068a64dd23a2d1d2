"""Assets of random bytes, of any size, for measuring reads."""

import hashlib
import random
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from . import package

MIB = 1 << 20


def content(size: int) -> Iterator[bytes]:
    """Yields the same bytes for the same size. No two mebibytes are alike, so a misplaced one changes the hash."""
    noise = random.Random(size).randbytes(2 * MIB)
    for number in range(size // MIB):
        yield noise[number : number + MIB]


@cache
def expected_sha1(size: int) -> str:
    """Returns the SHA-1 of `content(size)`, in hexadecimal."""
    digest = hashlib.sha1()
    for part in content(size):
        digest.update(part)
    return digest.hexdigest()


def write_asset(volumes: list[Path], name: str, size: int, chunk_count: int) -> package.Asset:
    """Writes `content(size)` in equal chunks, which are spread evenly over the volumes."""
    indexes = range(chunk_count)
    edges = [size * index // chunk_count for index in range(chunk_count + 1)]
    paths = [name] if chunk_count == 1 else [f"{name}.{index:03}" for index in indexes]
    numbers = [index * len(volumes) // chunk_count + 1 for index in indexes]
    return package.write_asset(volumes, package.new_id(), package.chunks_between(edges, paths, numbers), content(size))
