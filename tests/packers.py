"""Packs a folder as makers do whose own tools can't run here: packers.py MAKER FOLDER ARCHIVE"""

import struct
import sys
import tarfile
import zipfile
import zlib
from pathlib import Path


def files(folder):
    return [(path, path.relative_to(folder.parent).as_posix()) for path in sorted(folder.rglob("*")) if path.is_file()]


class Unseekable:
    """zipfile then writes data descriptors."""

    def __init__(self, file):
        self.write, self.flush = file.write, file.flush


def python(folder, archive, rename=lambda name: name, wrap=lambda file: file, extras=()):
    with archive.open("wb") as file, zipfile.ZipFile(wrap(file), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
        for name, content in extras:
            packed.writestr(zipfile.ZipInfo(name), content)
        for path, name in files(folder):
            packed.write(path, rename(name))


def python_tar(folder, archive):
    with tarfile.open(archive, "w", format=tarfile.PAX_FORMAT) as packed:
        packed.add(folder, folder.name)


def rewrite_tar_headers(folder, archive, change, checksum=sum):
    """A ustar archive, with `change` applied to each header."""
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


def old_tar(folder, archive):
    """Signed checksums, numbers padded with spaces, and no digits for a folder's size."""

    def change(header, member):
        header[124:136] = b"%11o " % member.size if member.isfile() else b" " * 12
        header[265:269] = "Zoë".encode()

    rewrite_tar_headers(folder, archive, change, lambda header: sum(struct.unpack("512b", header)))


def binary_tar(folder, archive):
    """Sizes in base 256, and a vendor's own type for files."""

    def change(header, member):
        header[124:136] = b"\x80" + member.size.to_bytes(11, "big")
        if member.isfile():
            header[156] = ord("Q")

    rewrite_tar_headers(folder, archive, change)


def linking_tar(folder, archive, size=lambda path: 0, has_data=False):
    """Each file is a hard link to a link to a member whose name leads out, and which is replaced afterwards."""

    def add(name, content=None, **fields):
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
            add(name, content if has_data else None, type=tarfile.LNKTYPE, linkname="between", size=size(path))
        out.write(bytes(1024))


def sized_links_tar(folder, archive):
    linking_tar(folder, archive, lambda path: path.stat().st_size)


def links_with_data_tar(folder, archive):
    linking_tar(folder, archive, lambda path: path.stat().st_size, has_data=True)


def powershell(folder, archive):
    python(folder, archive, lambda name: name.replace("/", "\\"))


def explorer(folder, archive):
    """Names in the code page of a Russian Windows."""
    zipfile.ZipInfo._encodeFilenameFlags = lambda info: (info.filename.encode("cp866"), info.flag_bits)
    python(folder, archive)


def dropbox(folder, archive):
    python(folder, archive, lambda name: name.split("/", 1)[1], Unseekable, [("/", "")])


def onedrive(folder, archive):
    zipfile.ZIP64_LIMIT = 10
    python(folder, archive, wrap=Unseekable)
    with archive.open("r+b") as file:
        file.seek(-22 - 4, 2)
        file.write(bytes(4))


def escaping(folder, archive):
    python(folder, archive, extras=[("../outside", "no"), (f"{folder.name}/../../outside", "no")])


def flushing(folder, archive):
    """A streaming writer that flushes after every byte, which makes a member seven times as large."""

    class Deflater:
        def __init__(self, *_):
            self.inner = zlib.compressobj(1, wbits=-15)
            self.flush = self.inner.flush

        def compress(self, data):
            return b"".join(self.inner.compress(bytes([byte])) + self.flush(zlib.Z_SYNC_FLUSH) for byte in data)

    zipfile._get_compressor = Deflater
    python(folder, archive)


def mac(folder, archive):
    """Without ZIP64, whatever the sizes."""

    def narrow(*numbers):
        return struct.pack(f"<{len(numbers)}I", *(number % 2**32 for number in numbers))

    members = files(folder)
    members += [(Path("/dev/null"), f"__MACOSX/{folder.name}/._{path.name}") for path, _ in members]
    directory, extra = b"", struct.pack("<HH8x", 0x5855, 8)
    with archive.open("wb") as out:
        for path, text in members:
            name, offset = text.encode(), out.tell()
            start, lengths = struct.pack("<5H", 20, 8, 8, 0, 33), struct.pack("<HH", len(name), len(extra))
            out.write(b"PK\3\4" + start + bytes(12) + lengths + name + extra)
            data_start, crc, deflater = out.tell(), 0, zlib.compressobj(1, wbits=-15)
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


def drive(folder, download):
    """Two zips that share the small files, and each track loose."""
    download.mkdir()
    tracks = sorted(folder.rglob("*.mxf"))
    small = [(path, name) for path, name in files(folder) if path.suffix != ".mxf"]
    for number, share in [(1, small[::2]), (len(tracks) + 2, small[1::2])]:
        with zipfile.ZipFile(download / f"{folder.name}-20260101T120000Z-1-{number:03}.zip", "w", 8) as packed:
            for path, name in share:
                packed.write(path, name)
    for number, path in enumerate(tracks, 2):
        (download / f"{path.stem}-{number:03}.mxf").write_bytes(path.read_bytes())


globals()[sys.argv[1]](Path(sys.argv[2]), Path(sys.argv[3]))
