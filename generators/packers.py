"""Packs a folder as makers do whose own tools can't run on Linux.

python3 -m generators.packers MAKER FOLDER ARCHIVE
"""

import struct
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, Any, cast
from unittest import mock


def files(folder: Path) -> list[tuple[Path, str]]:
    """Returns each file below the folder, with its name in the archive."""
    return [(path, path.relative_to(folder.parent).as_posix()) for path in sorted(folder.rglob("*")) if path.is_file()]


class Unseekable:
    """A file in which zipfile can't seek, so that it writes data descriptors."""

    def __init__(self, file: IO[bytes]) -> None:
        self.write = file.write
        self.flush = file.flush


def python(
    folder: Path,
    archive: Path,
    rename: Callable[[str], str] = str,
    is_streamed: bool = False,
    extras: Iterable[tuple[str, str]] = (),
) -> None:
    """Writes a zip with Python's zipfile. `extras` are the names and contents of members to put first."""
    with archive.open("wb") as file:
        out = cast(IO[bytes], Unseekable(file)) if is_streamed else file
        with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
            for name, content in extras:
                packed.writestr(zipfile.ZipInfo(name), content)
            for path, name in files(folder):
                packed.write(path, rename(name))


def python_tar(folder: Path, archive: Path) -> None:
    with tarfile.open(archive, "w", format=tarfile.PAX_FORMAT) as packed:
        packed.add(folder, folder.name)


def rewrite_tar_headers(
    folder: Path,
    archive: Path,
    change: Callable[[bytearray, tarfile.TarInfo], None],
    checksum: Callable[[bytearray], int] = sum,
) -> None:
    """Writes a ustar archive, with `change` applied to each header."""
    with tarfile.open(archive, "w", format=tarfile.USTAR_FORMAT) as packed:
        packed.add(folder, folder.name)
    data = bytearray(archive.read_bytes())
    with tarfile.open(archive) as packed:
        for member in packed:
            header = data[member.offset : member.offset + 512]
            change(header, member)
            header[148:156] = b" " * 8
            header[148:156] = b"%6o\0 " % checksum(header)
            data[member.offset : member.offset + 512] = header
    archive.write_bytes(data)


def old_tar(folder: Path, archive: Path) -> None:
    """Writes a tar with signed checksums, numbers padded with spaces, and no digits for a folder's size."""

    def change(header: bytearray, member: tarfile.TarInfo) -> None:
        header[124:136] = b"%11o " % member.size if member.isfile() else b" " * 12
        header[265:269] = "Zoë".encode()

    rewrite_tar_headers(folder, archive, change, lambda header: sum(struct.unpack("512b", header)))


def binary_tar(folder: Path, archive: Path) -> None:
    """Writes a tar with sizes in base 256, and a vendor's own type for files."""

    def change(header: bytearray, member: tarfile.TarInfo) -> None:
        header[124:136] = b"\x80" + member.size.to_bytes(11, "big")
        if member.isfile():
            header[156] = ord("Q")

    rewrite_tar_headers(folder, archive, change)


def linking_tar(folder: Path, archive: Path, has_sizes: bool = False, has_data: bool = False) -> None:
    """Writes a tar whose files are hard links to a link to a member whose name leads out, and which is replaced."""

    def add(name: str, content: bytes | None = None, **fields: object) -> None:
        member = tarfile.TarInfo(name)
        for field, value in fields.items():
            setattr(member, field, value)
        out.write(member.tobuf(tarfile.PAX_FORMAT))
        if content:
            out.write(content + bytes(-len(content) % 512))

    with archive.open("wb") as out:
        for path, name in files(folder):
            content = path.read_bytes()
            add("../store", content, size=len(content))
            add("./between", type=tarfile.LNKTYPE, linkname="..//store")
            size = len(content) if has_sizes else 0
            add(name, content if has_data else None, type=tarfile.LNKTYPE, linkname="between", size=size)
        out.write(bytes(1024))


def sized_links_tar(folder: Path, archive: Path) -> None:
    linking_tar(folder, archive, has_sizes=True)


def links_with_data_tar(folder: Path, archive: Path) -> None:
    linking_tar(folder, archive, has_sizes=True, has_data=True)


def powershell(folder: Path, archive: Path) -> None:
    python(folder, archive, lambda name: name.replace("/", "\\"))


def explorer(folder: Path, archive: Path) -> None:
    """Writes a zip with names in the code page of a Russian Windows."""

    def encode(member: zipfile.ZipInfo) -> tuple[bytes, int]:
        return member.filename.encode("cp866"), member.flag_bits

    with mock.patch("zipfile.ZipInfo._encodeFilenameFlags", encode):
        python(folder, archive)


def dropbox(folder: Path, archive: Path) -> None:
    python(folder, archive, lambda name: name.split("/", 1)[1], is_streamed=True, extras=[("/", "")])


def onedrive(folder: Path, archive: Path) -> None:
    """Writes a streamed ZIP64 archive whose locator counts no disks."""
    with mock.patch("zipfile.ZIP64_LIMIT", 10):
        python(folder, archive, is_streamed=True)
    with archive.open("r+b") as file:
        file.seek(-22 - 4, 2)
        file.write(bytes(4))


def escaping(folder: Path, archive: Path) -> None:
    python(folder, archive, extras=[("../outside", "no"), (f"{folder.name}/../../outside", "no")])


def flushing(folder: Path, archive: Path) -> None:
    """Writes a zip that is flushed after every byte, which makes a member seven times as large."""

    class Deflater:
        def __init__(self, *_: Any) -> None:
            self.inner = zlib.compressobj(1, wbits=-15)
            self.flush = self.inner.flush

        def compress(self, data: bytes) -> bytes:
            return b"".join(self.inner.compress(bytes([byte])) + self.flush(zlib.Z_SYNC_FLUSH) for byte in data)

    with mock.patch("zipfile._get_compressor", Deflater):
        python(folder, archive)


def mac(folder: Path, archive: Path) -> None:
    """Writes a zip as macOS does: without ZIP64, whatever the sizes."""

    def narrow(*numbers: int) -> bytes:
        return struct.pack(f"<{len(numbers)}I", *(number % 2**32 for number in numbers))

    members = files(folder)
    members += [(Path("/dev/null"), f"__MACOSX/{folder.name}/._{path.name}") for path, _ in members]
    directory = b""
    extra = struct.pack("<HH8x", 0x5855, 8)
    with archive.open("wb") as out:
        for path, text in members:
            name = text.encode()
            offset = out.tell()
            start = struct.pack("<5H", 20, 8, 8, 0, 33)
            lengths = struct.pack("<HH", len(name), len(extra))
            out.write(b"PK\3\4" + start + bytes(12) + lengths + name + extra)
            data_start = out.tell()
            crc = 0
            deflater = zlib.compressobj(1, wbits=-15)
            with path.open("rb") as file:
                while block := file.read(1 << 20):
                    crc = zlib.crc32(block, crc)
                    out.write(deflater.compress(block))
            out.write(deflater.flush())
            sizes = narrow(crc, out.tell() - data_start, path.stat().st_size)
            out.write(b"PK\7\x08" + sizes)
            directory += b"PK\1\2\x15\3" + start + sizes + lengths + bytes(10) + narrow(offset) + name + extra
        end = struct.pack("<4xHH", len(members), len(members)) + narrow(len(directory), out.tell()) + bytes(2)
        out.write(directory + b"PK\5\6" + end)


def drive(folder: Path, download: Path) -> None:
    """Writes a Google Drive download: two zips that share the small files, and each track loose."""
    download.mkdir()
    tracks = sorted(folder.rglob("*.mxf"))
    small = [(path, name) for path, name in files(folder) if path.suffix != ".mxf"]
    for number, share in [(1, small[::2]), (len(tracks) + 2, small[1::2])]:
        with zipfile.ZipFile(download / f"{folder.name}-20260101T120000Z-1-{number:03}.zip", "w", 8) as packed:
            for path, name in share:
                packed.write(path, name)
    for number, path in enumerate(tracks, 2):
        (download / f"{path.stem}-{number:03}.mxf").write_bytes(path.read_bytes())


if __name__ == "__main__":
    globals()[sys.argv[1]](Path(sys.argv[2]), Path(sys.argv[3]))
