"""Lays a track file out again, in ways that the standards allow and that writers of IMF masters use."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from . import mxf
from .mxf import label, number

FILL = label("01010102 03010210 01000000")
SYSTEM_ITEM = label("02050101 0d010301 04010100")
GRADING_DATA = label("01020105 0e090607 01010103")
STREAM_DATA = label("0101010c 0d010509 01000000")
OTHER_SID = 2


def packets(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yields the key and value of each packet of a file that `mxf.write_track` has made."""
    offset = 0
    while offset < len(data):
        end = offset + 20 + int.from_bytes(data[offset + 17 : offset + 20], "big")
        yield data[offset : offset + 16], data[offset + 20 : end]
        offset = end


@dataclass
class Layout:
    header_fill: int = 0
    """How many bytes of fill lie between the primer and the header's sets."""
    system_item: bool = False
    """Whether a system item starts each edit unit."""
    grading_data: bool = False
    """Whether a packet of Dolby Vision metadata ends each edit unit."""
    fill_after: int | None = None
    """The only edit unit that ends in fill."""
    shortest_lengths: bool = False
    """Whether the length of essence takes as few bytes as it can."""
    partition_units: int = 0
    """After how many edit units a new partition starts. Each repeats the index of the last one and a half."""
    generic_stream: bool = False
    """Whether a document in a stream of its own, with an index of its own, follows the first partition."""
    streamed: bool = False
    """Whether nothing points to the footer."""

    def edit_unit(self, index: int, elements: list[tuple[bytes, bytes]]) -> bytes:
        parts = [mxf.packet(SYSTEM_ITEM, bytes(57))] if self.system_item else []
        for key, value in elements:
            digits = (len(value).bit_length() + 7) // 8 if self.shortest_lengths else 3
            parts.append(key + bytes([0x80 + digits]) + number(len(value), digits) + value)
        if self.grading_data:
            parts.append(mxf.packet(GRADING_DATA, b"<Shot/>"))
        if index == self.fill_after:
            parts.append(mxf.packet(FILL, bytes(100)))
        return b"".join(parts)

    def apply(self, path: Path, essence: mxf.Essence, unit_count: int) -> None:
        old = list(packets(path.read_bytes()))
        primer, *sets = [
            mxf.packet(key, value) for key, value in old if key == mxf.PRIMER or key[5] == 0x53 and key[10] == 1
        ]
        metadata = primer + mxf.packet(FILL, bytes(self.header_fill)) + b"".join(sets)
        elements = [(key, value) for key, value in old if key == essence.element_key]
        eyes = len(elements) // unit_count
        units = [self.edit_unit(index, elements[index * eyes : (index + 1) * eyes]) for index in range(unit_count)]
        offsets = [0]
        for unit in units:
            offsets.append(offsets[-1] + len(unit))

        # Each partition is its kind and status, its BodySID, its BodyOffset, its index and its body.
        partitions = [("0204", 0, 0, b"", b"")]
        step = self.partition_units or unit_count
        for start in range(0, unit_count, step):
            index = index_segment(mxf.BODY_SID, max(0, start - step * 3 // 2), offsets[:start]) if start else b""
            partitions.append(("0304", mxf.BODY_SID, offsets[start], index, b"".join(units[start : start + step])))
            if self.generic_stream and start == 0:
                document = mxf.packet(STREAM_DATA, b"<Grade/>")
                partitions.append(("0311", OTHER_SID, 0, index_segment(OTHER_SID, 0, [0, 5]), document))
        partitions.append(("0404", 0, 0, index_segment(mxf.BODY_SID, (unit_count - 1) // step * step, offsets[:-1]), b""))

        def assemble(footer: int) -> tuple[bytes, list[tuple[int, int]]]:
            file = bytearray()
            starts: list[tuple[int, int]] = []
            for kind, body_sid, body_offset, index, body in partitions:
                header = b"" if file else metadata
                value = struct.pack(">HHI", 1, 2, 1)
                value += struct.pack(">5Q", len(file), starts[-1][1] if starts else 0, footer, len(header), len(index))
                value += struct.pack(">IQI", mxf.INDEX_SID if index else 0, body_offset, body_sid)
                value += mxf.OP_ATOM + mxf.batch([mxf.GENERIC_CONTAINER, essence.container])
                starts.append((body_sid, len(file)))
                file += mxf.packet(label(f"02050101 0d010201 01{kind}00"), value) + header + index + body
            return bytes(file), starts

        file, starts = assemble(0)
        if not self.streamed:
            table = b"".join(number(body_sid) + number(start, 8) for body_sid, start in starts)
            file = assemble(starts[-1][1])[0] + mxf.packet(mxf.RANDOM_INDEX, table + number(len(table) + 24))
        path.write_bytes(file)


def index_segment(body_sid: int, start: int, offsets: list[int]) -> bytes:
    """Returns a segment for the edit units from `start` to the end of `offsets`."""
    entries = [b"\0\0\x80" + number(offset, 8) for offset in offsets[start:]]
    fields = {
        mxf.INSTANCE_UID: bytes(16),
        0x3F0B: mxf.EDIT_RATE,
        0x3F0C: number(start, 8),
        0x3F0D: number(len(entries), 8),
        0x3F06: number(mxf.INDEX_SID + body_sid - mxf.BODY_SID),
        0x3F07: number(body_sid),
        0x3F0A: mxf.batch(entries),
    }
    return mxf.local_set(mxf.INDEX_SEGMENT, fields)
