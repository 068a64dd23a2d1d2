"""Encrypts the track files of a package (SMPTE ST 429-6). They must be laid out as `mxf.write_track` does it."""

import hashlib
import hmac
import os
import re
import struct
import uuid
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from . import mxf, package, signatures
from .mxf import Fields, batch, label, number

Packet = tuple[bytes, bytes]
"""A key and its value."""

CHECK_VALUE = b"CHUK" * 4
ESSENCE = label("01020101 0d010301")
PARTITION = label("02050101 0d010201 01")
METADATA_SET = label("02530101 0d010101 0101")
SMPTE_TRIPLET = label("02040101 0d010301 027e0100")
INTEROP_TRIPLET = label("02040107 0d010301 027e0100")
FRAMEWORK = label("02530101 0d010401 02010000")
CONTEXT = label("02530101 0d010401 02020000")
AES_CBC = label("04010107 02090201 01000000")
HMAC_SHA1 = label("04010107 02090202 01000000")
ENCRYPTED_CONTAINER = label("04010107 0d010301 020b0100")
CRYPTOGRAPHIC_SCHEME = label("04010107 0d010401 02010100")
DESCRIPTIVE = label("04010101 01030201 10000000")
# The tags from 0x8000 on are any writer's choice. These are not asdcplib's, so a reader must use the primer.
TAGS = {
    0x6101: label("01010105 06010104 020c0000"),  # DMFramework
    0x9001: label("01010109 06010104 020d0000"),  # ContextSR
    0x9002: label("01010109 01011511 00000000"),  # ContextID
    0x9003: label("01010109 06010102 02000000"),  # SourceEssenceContainer
    0x9004: label("01010109 02090301 01000000"),  # CipherAlgorithm
    0x9005: label("01010109 02090302 01000000"),  # MICAlgorithm
    0x9006: label("01010109 02090301 02000000"),  # CryptographicKeyID
}
# A KDM's name for the key of picture, sound and subtitles, by byte 13 of the essence's key.
KEY_TYPES = {0x15: "MDIK", 0x16: "MDAK", 0x17: "MDSK"}


@dataclass
class Key:
    type: str
    id: uuid.UUID = field(default_factory=uuid.uuid4)
    value: bytes = field(default_factory=lambda: os.urandom(16))


def packets(data: bytes) -> Iterator[Packet]:
    start = 0
    while start < len(data):
        form = data[start + 16]
        value_start = start + 17 + (form - 0x80 if form > 0x7F else 0)
        end = value_start + (int.from_bytes(data[start + 17 : value_start], "big") if form > 0x7F else form)
        yield data[start : start + 16], data[value_start:end]
        start = end


def read_fields(value: bytes) -> Fields:
    fields = {}
    while value:
        tag, length = struct.unpack_from(">HH", value)
        fields[tag] = value[4 : 4 + length]
        value = value[4 + length :]
    return fields


def write_fields(fields: Fields) -> bytes:
    return b"".join(struct.pack(">HH", tag, len(value)) + value for tag, value in fields.items())


def unbatch(value: bytes) -> list[bytes]:
    count, size = struct.unpack_from(">II", value)
    return [value[8 + index * size :][:size] for index in range(count)]


def sha1_round(block: bytes) -> bytes:
    """Returns SHA-1's state after one block of 64 bytes, with no padding and no length."""

    def rotated(word: int, bits: int) -> int:
        return (word << bits | word >> 32 - bits) & 0xFFFFFFFF

    words = list(struct.unpack(">16I", block))
    for _ in range(64):
        words.append(rotated(words[-3] ^ words[-8] ^ words[-14] ^ words[-16], 1))
    a, b, c, d, e = start = 0x67452301, 0xEFCDAB89, 0x98BADCFE, 0x10325476, 0xC3D2E1F0
    for index, word in enumerate(words):
        mixed = (b & c | ~b & d, b ^ c ^ d, b & c | b & d | c & d, b ^ c ^ d)[index // 20]
        constant = (0x5A827999, 0x6ED9EBA1, 0x8F1BBCDC, 0xCA62C1D6)[index // 20]
        a, b, c, d, e = (rotated(a, 5) + mixed + e + constant + word) & 0xFFFFFFFF, a, rotated(b, 30), c, d
    return struct.pack(">5I", *((x + y) & 0xFFFFFFFF for x, y in zip(start, (a, b, c, d, e), strict=True)))


def mic_key(key: bytes, is_interop: bool) -> bytes:
    """Returns the key of the message integrity code (MIC). SMPTE takes it from the generator of FIPS 186-2."""
    if is_interop:
        return hashlib.sha1(key + bytes(range(0, 256, 0x11))).digest()[:16]
    first = sha1_round(key.ljust(64, b"\0"))
    state = (1 + int.from_bytes(key + bytes(4), "big") + int.from_bytes(first, "big")) % 2**160
    return sha1_round(number(state, 20).ljust(64, b"\0"))[:16]


@dataclass
class TrackCipher:
    """How one track file is encrypted."""

    track: uuid.UUID
    key: Key
    is_interop: bool
    has_mic: bool
    clear: int
    """How many bytes at the start of each frame stay readable."""
    context: bytes = field(default_factory=lambda: uuid.uuid4().bytes)

    def triplet(self, packet: Packet, sequence: int) -> Packet:
        def item(value: bytes) -> bytes:
            return mxf.packet(b"", value)

        essence_key, frame = packet
        iv = os.urandom(16)
        plain = CHECK_VALUE + frame[self.clear :] + bytes(range(16 - (len(frame) - self.clear) % 16))
        secret = Cipher(algorithms.AES(self.key.value), modes.CBC(iv)).encryptor().update(plain)
        value = iv + secret[:16] + frame[: self.clear] + secret[16:]
        tail = item(b"") * 3
        if self.has_mic:
            tail = item(self.track.bytes) + item(number(sequence, 8)) + item(bytes(20))[:4]
            tail += hmac.digest(mic_key(self.key.value, self.is_interop), value + tail, "sha1")
        items = [self.context, number(self.clear, 8), essence_key, number(len(frame), 8), value]
        return INTEROP_TRIPLET if self.is_interop else SMPTE_TRIPLET, b"".join(map(item, items)) + tail

    def header_packets(self, packet: Packet, container: bytes) -> list[Packet]:
        """Returns what takes the place of a packet of the header metadata."""
        key, value = packet
        if key == mxf.PRIMER:
            return [(key, batch(unbatch(value) + [number(tag, 2) + meaning for tag, meaning in TAGS.items()]))]
        fields = read_fields(value)
        if key[14] == mxf.PREFACE:
            fields[0x3B0A] = batch([mxf.GENERIC_CONTAINER, ENCRYPTED_CONTAINER])
            fields[0x3B0B] = batch([CRYPTOGRAPHIC_SCHEME])
        if key[14] != mxf.SOURCE_PACKAGE:
            return [(key, write_fields(fields))]
        # The package gets a static track, whose one segment leads to the cryptographic context.
        track, sequence, segment, framework, context = (uuid.uuid4().bytes for _ in range(5))
        fields[0x4403] = batch([*unbatch(fields[0x4403]), track])
        mic = HMAC_SHA1 if self.has_mic else bytes(16)
        cryptography = {0x9002: self.context, 0x9003: container, 0x9004: AES_CBC, 0x9005: mic, 0x9006: self.key.id.bytes}
        sets = {
            key: fields,
            METADATA_SET + b"\x3a\0": {mxf.INSTANCE_UID: track, 0x4801: number(3), 0x4804: bytes(4), 0x4803: sequence},
            METADATA_SET + b"\x0f\0": {mxf.INSTANCE_UID: sequence, 0x0201: DESCRIPTIVE, 0x1001: batch([segment])},
            METADATA_SET + b"\x41\0": {mxf.INSTANCE_UID: segment, 0x0201: DESCRIPTIVE, 0x6101: framework},
            FRAMEWORK: {mxf.INSTANCE_UID: framework, 0x9001: context},
            CONTEXT: {mxf.INSTANCE_UID: context} | cryptography,
        }
        return [(set_key, write_fields(set_fields)) for set_key, set_fields in sets.items()]


def size_of(packet: Packet) -> int:
    return len(mxf.packet(packet[0], b"")) + len(packet[1])


def with_new_offsets(packet: Packet, in_file: dict[int, int], in_essence: dict[int, int], growth: int) -> Packet:
    """Returns a packet with its offsets moved as the two tables say. The header metadata has grown by `growth`."""
    key, value = packet
    if key == mxf.RANDOM_INDEX:
        entries = struct.iter_unpack(">IQ", value[:-4])
        return key, b"".join(struct.pack(">IQ", sid, in_file[start]) for sid, start in entries) + value[-4:]
    if key == mxf.INDEX_SEGMENT:
        fields = read_fields(value)
        fields[0x3F05] = number(in_essence[int.from_bytes(fields[0x3F05], "big")])
        if 0x3F0A in fields:
            rows = struct.iter_unpack(">3sQ", fields[0x3F0A][8:])
            fields[0x3F0A] = batch([flags + number(in_essence.get(start, start), 8) for flags, start in rows])
        return key, write_fields(fields)
    if key.startswith(PARTITION) and key != mxf.PRIMER:
        *starts, header_size = struct.unpack_from(">4Q", value, 8)
        places = struct.pack(">4Q", *(in_file[start] for start in starts), header_size and header_size + growth)
        return key, value[:8] + places + value[40:80] + batch([mxf.GENERIC_CONTAINER, ENCRYPTED_CONTAINER])
    return packet


def encrypt_track(file: Path, id: str, has_mic: bool = True, clear: int = 0) -> Key:
    """Encrypts a file in place with a new key. `clear` is the plaintext offset, if the file has pictures."""
    old = list(packets(file.read_bytes()))
    partition = old[0][1]
    key = Key(next(KEY_TYPES[name[12]] for name, _ in old if name.startswith(ESSENCE)))
    # The version in the operational pattern's label tells the standard.
    cipher = TrackCipher(uuid.UUID(id), key, partition[71] == 1, has_mic, clear if key.type == "MDIK" else 0)
    new: list[Packet] = []
    # The last row of each table is where the next packet starts, before and after.
    in_file = [(0, 0)]
    in_essence = [(0, 0)]
    growth = 0
    for packet in old:
        replacement = [packet]
        is_essence = packet[0].startswith(ESSENCE) or packet[0] == mxf.GENERIC_STREAM_DATA
        if is_essence:
            replacement = [cipher.triplet(packet, len(in_essence))]
        elif packet[0] == mxf.PRIMER or packet[0].startswith(METADATA_SET):
            replacement = cipher.header_packets(packet, partition[-16:])
            growth += sum(map(size_of, replacement)) - size_of(packet)
        for table in [in_file, in_essence] if is_essence else [in_file]:
            table.append((table[-1][0] + size_of(packet), table[-1][1] + sum(map(size_of, replacement))))
        new += replacement
    tables = dict(in_file), dict(in_essence)
    file.write_bytes(b"".join(mxf.packet(*with_new_offsets(packet, *tables, growth)) for packet in new))
    return key


def encrypt(folder: Path, only: Collection[str] = (), has_mic: bool = True, clear: int = 0) -> list[Key]:
    """Encrypts each track file, or `only` those with these names, and names the keys in the playlists."""
    keys = []
    for asset in package.read_map(folder).assets:
        if not asset.path.endswith(".mxf") or (only and asset.path not in only):
            continue
        keys.append(encrypt_track(folder / asset.path, asset.id, has_mic, clear))
        for playlist in signatures.documents(folder, signatures.PLAYLIST):
            xml = playlist.read_bytes().decode()
            for place in (signatures.up_to_hash(asset.id), f"(<TrackFileId>urn:uuid:{asset.id}</TrackFileId>)"):
                xml = re.sub(place, rf"\1<KeyId>{keys[-1].id.urn}</KeyId>", xml)
            playlist.write_bytes(xml.encode())
    signatures.rehash(folder, signatures.PLAYLIST)
    signatures.rehash(folder, signatures.PACKING_LIST)
    return keys
