"""Makes a TrueType font in which every capital is a solid block, so that a screenshot shows whether it was used."""

import struct

FAMILY = "Dcpfs Blocks"
EM = 1000


def tables() -> dict[bytes, bytes]:
    """Returns the tables of a font with two glyphs: an empty one, and a square that fills the line."""
    box = struct.pack(">4h", 0, 0, EM, EM)
    # The square is one contour of four points, each given as a step from the last.
    square = struct.pack(">h", 1) + box + struct.pack(">HH4B8h", 3, 0, 1, 1, 1, 1, 0, 0, EM, 0, 0, EM, 0, -EM)
    capitals = struct.pack(">5H26H", 6, 62, 0, ord("A"), 26, *[1] * 26)
    name = FAMILY.encode("utf-16-be")
    # The family, the full name and the PostScript name are one string.
    names = b"".join(struct.pack(">6H", 3, 1, 0x409, kind, len(name), 0) for kind in (1, 4, 6))
    return {
        b"cmap": struct.pack(">4HI", 0, 1, 3, 1, 12) + capitals,
        b"glyf": square,
        b"head": struct.pack(">4I2H16x", 0x10000, 0x10000, 0, 0x5F0F3CF5, 3, EM) + box + bytes(10),
        b"hhea": struct.pack(">I3hH22xH", 0x10000, EM, 0, 0, EM, 2),
        b"hmtx": struct.pack(">4H", EM, 0, EM, 0),
        b"loca": struct.pack(">3H", 0, 0, len(square) // 2),
        b"maxp": struct.pack(">I3H20x", 0x10000, 2, 4, 1),
        b"name": struct.pack(">3H", 0, 3, 6 + len(names)) + names + name,
    }


def font() -> bytes:
    """Returns the font's file. Its checksums are zero, which no reader checks."""
    parts = tables()
    directory = struct.pack(">I4H", 0x10000, len(parts), 128, 3, 0)
    body = b""
    for tag, table in parts.items():
        directory += tag + struct.pack(">3I", 0, 12 + 16 * len(parts) + len(body), len(table))
        body += table + bytes(-len(table) % 4)
    return directory + body
