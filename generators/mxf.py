"""Writes frame-wrapped OP-Atom track files (SMPTE ST 377-1 and ST 429-3).

A file has the metadata that dcpfs and FFmpeg read, and no more: no timecode track, and only dynamic tags in its primer.
"""

import struct
import uuid
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

Fields = dict[int, bytes]
"""The fields of a local set, by their tags."""

SAMPLE_RATE = 48000
SAMPLE_SIZE = 3
EDIT_RATE = struct.pack(">II", 24, 1)
BODY_SID = 1
FIRST_RESOURCE_SID = 10
INDEX_SID = 129
ENTRIES_PER_SEGMENT = 5000


def label(digits: str) -> bytes:
    """Returns the SMPTE Universal Label that ends in these 12 bytes."""
    return bytes.fromhex("060e2b34" + digits)


OP_ATOM = label("04010102 0d010201 10000000")
INTEROP_OP_ATOM = label("04010101 0d010201 10000000")
GENERIC_CONTAINER = label("04010103 0d010301 027f0100")
PRIMER = label("02050101 0d010201 01050100")
INDEX_SEGMENT = label("02530101 0d010201 01100100")
GENERIC_STREAM_DATA = label("0101010c 0d010509 01000000")
RANDOM_INDEX = label("02050101 0d010201 01110100")

# The kinds of partition.
HEADER = 2
BODY = 3
FOOTER = 4

# The kinds of metadata set.
SEQUENCE = 0x0F
SOURCE_CLIP = 0x11
CONTENT_STORAGE = 0x18
ESSENCE_CONTAINER_DATA = 0x23
CDCI_DESCRIPTOR = 0x28
RGBA_DESCRIPTOR = 0x29
PREFACE = 0x2F
MATERIAL_PACKAGE = 0x36
SOURCE_PACKAGE = 0x37
TRACK = 0x3B
WAVE_DESCRIPTOR = 0x48
JPEG_2000_DESCRIPTOR = 0x5A
TIMED_TEXT_DESCRIPTOR = 0x64
TIMED_TEXT_RESOURCE = 0x65
CHANNEL_LABEL = 0x6B

INSTANCE_UID = 0x3C0A
# The dynamic tags, which the primer explains.
SUB_DESCRIPTORS = 0xFFFF
CHANNEL_ID = 0xFFFE
TAG_SYMBOL = 0xFFFD
RESOURCE_ID = 0xFFFC
ANCILLARY_RESOURCE_ID = 0xFFD0
MASTERING_PRIMARIES = 0xFFE0
MASTERING_WHITE = 0xFFE1
MASTERING_MAXIMUM = 0xFFE2
MASTERING_MINIMUM = 0xFFE3
MAX_CLL = 0xFFE4
MAX_FALL = 0xFFE5
CHANNEL_ASSIGNMENT = 0xFFC0
PROFILE = 0xFFC1
CODING_STYLE = 0xFFC2
DYNAMIC_TAGS = {
    CHANNEL_ASSIGNMENT: label("01010107 04020101 05000000"),
    PROFILE: label("0101010a 04010603 01000000"),
    CODING_STYLE: label("0101010a 04010603 0c000000"),
    MASTERING_PRIMARIES: label("0101010e 04200401 01010000"),
    MASTERING_WHITE: label("0101010e 04200401 01020000"),
    MASTERING_MAXIMUM: label("0101010e 04200401 01030000"),
    MASTERING_MINIMUM: label("0101010e 04200401 01040000"),
    MAX_CLL: label("0101010e 0e200401 05030101"),
    MAX_FALL: label("0101010e 0e200401 05030102"),
    ANCILLARY_RESOURCE_ID: label("0101010c 01011513 00000000"),
    SUB_DESCRIPTORS: label("01010109 06010104 06100000"),
    CHANNEL_ID: label("0101010e 0103040a 00000000"),
    TAG_SYMBOL: label("0101010e 01030701 02000000"),
    RESOURCE_ID: label("0101010c 01011512 00000000"),
}


@dataclass
class Essence:
    """What a track file's header says of its picture, sound or subtitles."""

    element_key: bytes
    container: bytes
    data_definition: bytes
    descriptor_kind: int
    descriptor: Fields
    channel_labels: list[Fields] = field(default_factory=list)
    edit_rate: bytes = EDIT_RATE
    has_constant_size: bool = False
    """Whether all edit units have one size, so that the index needs no entries."""
    resources: dict[str, bytes] = field(default_factory=dict)
    """The fonts and images of subtitles, by their Ids."""
    jpeg_2000: Fields = field(default_factory=dict)
    """The fields of a picture's sub-descriptor (ST 422), if it is to have one."""


def number(value: int, size: int = 4) -> bytes:
    return value.to_bytes(size, "big")


def batch(items: Sequence[bytes]) -> bytes:
    return number(len(items)) + number(len(items[0])) + b"".join(items)


def packet(key: bytes, value: bytes) -> bytes:
    return key + b"\x83" + number(len(value), 3) + value


def local_set(key: bytes, fields: Fields) -> bytes:
    return packet(key, b"".join(number(tag, 2) + number(len(value), 2) + value for tag, value in fields.items()))


def picture(width: int, height: int, is_high_throughput: bool = False) -> Essence:
    """Describes JPEG 2000 pictures (ST 429-4), in the 2K cinema profile or as High-Throughput."""
    coding = label("0401010d 04010202 03010801" if is_high_throughput else "04010109 04010202 03010103")
    descriptor = {
        0x3201: coding,  # PictureEssenceCoding
        0x3202: number(height),  # StoredHeight
        0x3203: number(width),  # StoredWidth
        0x320C: b"\0",  # FrameLayout: whole frames
        0x320E: number(width) + number(height),  # AspectRatio
        0x3406: number(4095),  # ComponentMaxRef
        0x3407: number(0),  # ComponentMinRef
    }
    return Essence(
        element_key=label("01020101 0d010301 15010801"),
        container=label("04010107 0d010301 020c0100"),
        data_definition=label("04010101 01030202 01000000"),
        descriptor_kind=RGBA_DESCRIPTOR,
        descriptor=descriptor,
    )


def sound(channels: int, symbols: Sequence[str]) -> Essence:
    """Describes 24-bit PCM (ST 382). `symbols` label the first channels (ST 377-4), as chL does."""
    descriptor = {
        0x3D01: number(8 * SAMPLE_SIZE),  # QuantizationBits
        0x3D03: number(SAMPLE_RATE) + number(1),  # AudioSamplingRate
        0x3D07: number(channels),  # ChannelCount
        0x3D09: number(SAMPLE_RATE * SAMPLE_SIZE * channels),  # AverageBytesPerSecond
        0x3D0A: number(SAMPLE_SIZE * channels, 2),  # BlockAlign
    }
    return Essence(
        element_key=label("01020101 0d010301 16010101"),
        container=label("04010101 0d010301 02060100"),
        data_definition=label("04010101 01030202 02000000"),
        descriptor_kind=WAVE_DESCRIPTOR,
        descriptor=descriptor,
        channel_labels=[
            {CHANNEL_ID: number(channel), TAG_SYMBOL: symbol.encode("utf-16-be")}
            for channel, symbol in enumerate(symbols, 1)
        ],
        has_constant_size=True,
    )


def timed_text(document_id: str) -> Essence:
    """Describes a subtitle document (ST 429-5), which is the file's only edit unit."""
    return Essence(
        element_key=label("01020101 0d010301 17010b01"),
        container=label("0401010a 0d010301 02130101"),
        data_definition=label("04010101 01030202 03000000"),
        descriptor_kind=TIMED_TEXT_DESCRIPTOR,
        descriptor={RESOURCE_ID: uuid.UUID(document_id).bytes},
    )


def header_metadata(id: str, essence: Essence, frames: int) -> bytes:
    """Returns the primer and the sets of a track file with this asset Id."""
    sets: list[bytes] = []

    def add_set(kind: int, fields: Fields) -> bytes:
        """Adds a set before those that it refers to, and returns its InstanceUID."""
        instance = uuid.uuid4().bytes
        sets.insert(0, local_set(label(f"02530101 0d010101 0101{kind:02x}00"), {INSTANCE_UID: instance} | fields))
        return instance

    def add_package(kind: int, umid: bytes, source_umid: bytes, more: Fields) -> bytes:
        """Adds a package of one track, which plays the track of the source package."""
        component = {0x0201: essence.data_definition, 0x0202: number(frames, 8)}  # DataDefinition, Duration
        source = {0x1101: source_umid, 0x1102: number(any(source_umid)), 0x1201: bytes(8)}  # Package, track, start
        clip = add_set(SOURCE_CLIP, component | source)
        track = {
            0x4801: number(1),  # TrackID
            0x4803: add_set(SEQUENCE, component | {0x1001: batch([clip])}),
            0x4804: essence.element_key[12:],  # TrackNumber
            0x4B01: essence.edit_rate,
            0x4B02: bytes(8),  # Origin
        }
        return add_set(kind, {0x4401: umid, 0x4403: batch([add_set(TRACK, track)])} | more)  # PackageUID, Tracks

    umid_start = label("01010105 01010f20 13000000")
    file_umid = umid_start + uuid.UUID(id).bytes
    descriptor = {
        0x3001: essence.edit_rate,  # SampleRate
        0x3002: number(frames, 8),  # ContainerDuration
        0x3004: essence.container,
        0x3006: number(1),  # LinkedTrackID
    } | essence.descriptor
    if essence.jpeg_2000:
        descriptor[SUB_DESCRIPTORS] = batch([add_set(JPEG_2000_DESCRIPTOR, essence.jpeg_2000)])
    if essence.channel_labels:
        # Each set goes before the earlier ones, so the last channel is added first.
        instances = [add_set(CHANNEL_LABEL, fields) for fields in reversed(essence.channel_labels)]
        descriptor[SUB_DESCRIPTORS] = batch(instances[::-1])
    if essence.resources:
        descriptor[SUB_DESCRIPTORS] = batch(
            [
                add_set(TIMED_TEXT_RESOURCE, {ANCILLARY_RESOURCE_ID: uuid.UUID(resource).bytes, 0x3F07: number(sid)})
                for sid, resource in enumerate(essence.resources, FIRST_RESOURCE_SID)
            ]
        )
    packages = [
        add_package(SOURCE_PACKAGE, file_umid, bytes(32), {0x4701: add_set(essence.descriptor_kind, descriptor)}),
        add_package(MATERIAL_PACKAGE, umid_start + uuid.uuid4().bytes, file_umid, {}),
    ]
    link = add_set(ESSENCE_CONTAINER_DATA, {0x2701: file_umid, 0x3F06: number(INDEX_SID), 0x3F07: number(BODY_SID)})
    storage = add_set(CONTENT_STORAGE, {0x1901: batch(packages), 0x1902: batch([link])})
    add_set(PREFACE, {0x3B03: storage, 0x3B09: OP_ATOM, 0x3B0A: batch([GENERIC_CONTAINER, essence.container])})
    primer = packet(PRIMER, batch([number(tag, 2) + key for tag, key in DYNAMIC_TAGS.items()]))
    return primer + b"".join(sets)


def index_segments(essence: Essence, offsets: list[int], essence_size: int) -> Iterator[bytes]:
    """Yields the index table segments for edit units at these offsets in the essence."""

    def segment(start: int, count: int, unit_size: int, more: Fields) -> bytes:
        fields = {
            INSTANCE_UID: uuid.uuid4().bytes,
            0x3F0B: essence.edit_rate,
            0x3F0C: number(start, 8),  # IndexStartPosition
            0x3F0D: number(count, 8),  # IndexDuration
            0x3F05: number(unit_size),  # EditUnitByteCount
            0x3F06: number(INDEX_SID),
            0x3F07: number(BODY_SID),
        }
        return local_set(INDEX_SEGMENT, fields | more)

    if essence.has_constant_size:
        yield segment(0, len(offsets), essence_size // len(offsets), {})
        return
    for start in range(0, len(offsets), ENTRIES_PER_SEGMENT):
        # The flag says that each edit unit decodes by itself.
        entries = [b"\0\0\x80" + number(offset, 8) for offset in offsets[start : start + ENTRIES_PER_SEGMENT]]
        yield segment(start, len(entries), 0, {0x3F0A: batch(entries)})


def write_track(
    path: Path, id: str, essence: Essence, frames: int, units: Iterable[Sequence[bytes]], is_interop: bool = False
) -> None:
    """Writes a track file. Each edit unit is a list of packets' values: two for the eyes of 3D, otherwise one.

    Interop keeps the essence in the header partition, and SMPTE in a body partition.
    """
    metadata = header_metadata(id, essence, frames)

    def partition(kind: int, start: int, previous: int, footer: int, body_sid: int, index: bytes = b"") -> bytes:
        """Returns a closed and complete partition, up to its essence."""
        header = metadata if kind == HEADER else b""
        value = struct.pack(">HHI", 1, 2, 1)  # The version, and KAGSize
        value += struct.pack(">5Q", start, previous, footer, len(header), len(index))
        value += struct.pack(">IQI", INDEX_SID if index else 0, 0, body_sid)
        value += (INTEROP_OP_ATOM if is_interop else OP_ATOM) + batch([GENERIC_CONTAINER, essence.container])
        return packet(label(f"02050101 0d010201 01{kind:02x}0400"), value) + header + index

    body_start = 0 if is_interop else len(partition(HEADER, 0, 0, 0, 0))

    def before_essence(footer: int) -> bytes:
        if is_interop:
            return partition(HEADER, 0, 0, footer, BODY_SID)
        return partition(HEADER, 0, 0, footer, 0) + partition(BODY, body_start, 0, footer, BODY_SID)

    with path.open("wb") as file:
        essence_start = file.write(before_essence(0))
        offsets = []
        for unit in units:
            offsets.append(file.tell() - essence_start)
            file.writelines(packet(essence.element_key, value) for value in unit)
        index = b"".join(index_segments(essence, offsets, file.tell() - essence_start))
        body_sids = {0: 0} | {body_start: BODY_SID}
        for sid, resource in enumerate(essence.resources.values(), FIRST_RESOURCE_SID):
            start = file.tell()
            pack = partition(BODY, start, max(body_sids), 0, sid)
            # Byte 15 of its key makes the partition a generic stream's (ST 410).
            file.write(pack[:14] + b"\x11" + pack[15:] + packet(GENERIC_STREAM_DATA, resource))
            body_sids[start] = sid
        footer = file.tell()
        file.write(partition(FOOTER, footer, max(body_sids), footer, 0, index))
        body_sids[footer] = 0
        table = b"".join(number(body_sid) + number(start, 8) for start, body_sid in body_sids.items())
        file.write(packet(RANDOM_INDEX, table + number(len(table) + 24)))
        file.seek(0)
        file.write(before_essence(footer))
