"""Makes a TrueType font whose letters are boxes, so that a test can measure what a player draws.

python3 -m generators.font   prints the font

A letter is half an em wide. Its box stands on the baseline, 0.4 em wide and 0.5 em high. That of "!" is 0.2 em high.
"""

import struct
import sys

FAMILY = "Test Boxes"
EM = 1000
ASCENT = 1000
DESCENT = 500
ADVANCE = 500

# The glyphs' numbers.
SPACE = 1
BOX = 2
LOW_BOX = 3


def box(height: int) -> bytes:
    """Returns a glyph of one contour, with four points."""
    outline = struct.pack(">5h2H", 1, 50, 0, 450, height, 3, 0)
    return outline + b"\1" * 4 + struct.pack(">8h", 50, 0, 400, 0, 0, height, 0, -height) + bytes(2)


def tables() -> dict[bytes, bytes]:
    glyphs = [b"", b"", box(500), box(200)]
    starts = [sum(map(len, glyphs[:count])) for count in range(len(glyphs) + 1)]
    hebrew = range(0x5D0, 0x5EB)
    letters = dict.fromkeys([*range(0x21, 0x7F), *hebrew], BOX) | {0x20: SPACE, 0xA0: SPACE, ord("!"): LOW_BOX}
    groups = b"".join(struct.pack(">3I", code, code, glyph) for code, glyph in sorted(letters.items()))
    name = FAMILY.encode("utf-16-be")
    name_records = b"".join(struct.pack(">6H", 3, 1, 0x409, kind, len(name), 0) for kind in (1, 4))
    return {
        b"OS/2": struct.pack(">HhHH54xH10xHH", 0, ADVANCE, 400, 5, 0x40, ASCENT, DESCENT),
        b"cmap": struct.pack(">4HI2H3I", 0, 1, 3, 10, 12, 12, 0, 16 + len(groups), 0, len(letters)) + groups,
        b"glyf": b"".join(glyphs),
        b"head": struct.pack(">4I2H16x4h5h", 0x10000, 0, 0, 0x5F0F3CF5, 0, EM, 0, 0, ADVANCE, 500, 0, 8, 2, 1, 0),
        b"hhea": struct.pack(">I3hH22xH", 0x10000, ASCENT, -DESCENT, 0, ADVANCE, len(glyphs)),
        b"hmtx": struct.pack(">Hh", ADVANCE, 50) * len(glyphs),
        b"loca": struct.pack(f">{len(starts)}I", *starts),
        b"maxp": struct.pack(">I3H4xH16x", 0x10000, len(glyphs), 4, 1, 1),
        b"name": struct.pack(">3H", 0, 2, 6 + len(name_records)) + name_records + name,
    }


def font() -> bytes:
    """Returns the font's file. Its checksums are zero, which players accept."""
    all_tables = tables()
    directory = struct.pack(">I4H", 0x10000, len(all_tables), 128, 3, 16)
    start = len(directory) + 16 * len(all_tables)
    body = b""
    for tag, table in all_tables.items():
        directory += struct.pack(">4s3I", tag, 0, start + len(body), len(table))
        body += table + bytes(-len(table) % 4)
    return directory + body


if __name__ == "__main__":
    sys.stdout.buffer.write(font())
