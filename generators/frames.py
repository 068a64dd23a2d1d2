"""Makes films with chosen frames, packets and levels of sound, for `titles`. Their hashes are always right."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from . import encryption, mxf, signatures
from .film import HEIGHT, WIDTH, Film, Reel, marker
from .package import Asset


@dataclass
class Frame:
    """A grey JPEG 2000 picture. The defaults are those of 2K cinema."""

    size: int = 16384
    shares: Sequence[int] = (1, 1, 1)
    """How the bytes are dealt to the tile-parts."""
    width: int = WIDTH
    tile_width: int | None = None
    profile: int = 3
    depth: int = 12
    levels: int = 5
    block_exponent: int = 5
    progression: int = 4
    tlm: bool = True
    poc: bool = False
    kept: int | None = None
    """How many of its bytes are stored."""
    padding: int = 0
    """How many zeros follow those."""

    def codestream(self) -> bytes:
        grid = (self.width, HEIGHT, 0, 0, self.tile_width or self.width, HEIGHT, 0, 0)
        head = b"\xff\x4f" + marker(0xFF51, struct.pack(">H8IH", self.profile, *grid, 3) + bytes([self.depth - 1, 1, 1]) * 3)
        block = self.block_exponent - 2
        coding = bytes([1, self.progression, 0, 1, 1, self.levels, block, block, 0, 0, 0x77]) + b"\x88" * self.levels
        head += marker(0xFF52, coding) + marker(0xFF5C, b"\x22" + b"\x87\x00" * (1 + 3 * self.levels))
        if self.poc:
            head += marker(0xFF5F, struct.pack(">BBHBBBBBHBBB", 0, 0, 1, 6, 3, 4, 6, 0, 1, 7, 3, 4))
        room = self.size - len(head) - 2 - self.tlm * (6 + 5 * len(self.shares))
        lengths = [room * share // sum(self.shares) for share in self.shares]
        lengths[-1] += room - sum(lengths)
        if self.tlm:
            head += marker(0xFF55, b"\0\x50" + b"".join(struct.pack(">BI", 0, length) for length in lengths))
        for number, length in enumerate(lengths):
            # Zeros are empty packets.
            head += (marker(0xFF90, struct.pack(">HIBB", 0, length, number, len(lengths))) + b"\xff\x93").ljust(length, b"\0")
        return (head + b"\xff\xd9")[: self.kept] + bytes(self.padding)


@dataclass
class FramesFilm(Film):
    frame: dict[str, Any] = field(default_factory=dict)
    """The fields of `Frame` for every frame."""
    odd: dict[str, dict[str, Any]] = field(default_factory=dict)
    """More fields for the last reel's frames with these numbers. In 3D they are for the right eye."""
    levels: Sequence[int] = ()
    """The value of each channel's samples, if they are not to be noise."""
    loud_frames: Sequence[int] = ()
    """The frames in which every sample is at full scale instead."""
    sound_sizes: dict[str, int] = field(default_factory=dict)
    """How many bytes the sound of the frames with these numbers has."""
    stored: dict[str, int] = field(default_factory=dict)
    """How many edit units the Picture or Sound files have, whatever their headers say."""
    picture_rate: int | None = None
    """How many pictures a second the header of the picture states, if not the true number."""
    encrypted: bool = False
    patches: Sequence[Sequence[Any]] = ()
    """Changes to the finished files, each as [FILE, "essence" or "index", PACKET, OFFSET, HEX]. Packets count from 0, and a
    negative offset from the packet's end."""

    def picture(self, reel: int, frame: int, eye: str = "left") -> bytes:
        is_odd = reel == len(self.reels) and eye == ("right" if self.stereoscopic else "left")
        return Frame(**self.frame | (self.odd.get(str(frame), {}) if is_odd else {})).codestream()

    def sound(self, reel: int, frame: int) -> bytes:
        block = super().sound(reel, frame)
        if self.levels:
            levels = [-(2**23)] * self.channels if frame in self.loud_frames else self.levels
            sample = b"".join(level.to_bytes(mxf.SAMPLE_SIZE, "little", signed=True) for level in levels)
            block = sample * (len(block) // len(sample))
        size = self.sound_sizes.get(str(frame), len(block))
        return block[:size].ljust(size, b"\0")

    def write_track(
        self, path: Path, kind: str, essence: mxf.Essence, reel: Reel, units: Iterable[Sequence[bytes]]
    ) -> Asset:
        if kind == "Picture":
            essence.descriptor[0x3203] = mxf.number(Frame(**self.frame).width)  # StoredWidth
            if self.picture_rate:
                essence.descriptor[0x3001] = struct.pack(">II", self.picture_rate, 1)  # SampleRate
        essence.has_constant_size &= not self.sound_sizes
        return super().write_track(path, kind, essence, reel, islice(units, self.stored.get(kind)))

    def write(self, folder: Path) -> None:
        super().write(folder)
        if self.encrypted:
            encryption.encrypt(folder)
        for name, *change in self.patches:
            patch(folder / name, *change)
        if self.patches:
            signatures.rehash(folder, signatures.PLAYLIST)
            signatures.rehash(folder, signatures.PACKING_LIST)


def patch(file: Path, kind: str, number: int, offset: int, digits: str) -> None:
    packets = [bytearray(mxf.packet(*packet)) for packet in encryption.packets(file.read_bytes())]
    mark = mxf.INDEX_SEGMENT[8:] if kind == "index" else encryption.ESSENCE[8:]
    packet = [packet for packet in packets if packet[8:].startswith(mark)][number]
    start = offset % len(packet)
    packet[start : start + len(digits) // 2] = bytes.fromhex(digits)
    file.write_bytes(b"".join(packets))
