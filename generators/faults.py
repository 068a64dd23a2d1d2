"""Makes small films with random faults in their timing, rates and frames, whose hashes are right all the same.

python3 -m generators.faults COUNT FOLDER

It writes a film for each seed below COUNT, in FOLDER/SEED, with the seed as its title. It prints what it has done to each.
"""

import random
import re
import struct
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from . import mxf, package
from .film import Film, Reel
from .package import Asset

TIMING = ["IntrinsicDuration", "EntryPoint", "EditRate", "Duration"]
# The header's ContainerDuration, StoredWidth, SampleRate, AudioSamplingRate, ChannelCount and QuantizationBits, each
# with its length.
HEADER_FIELDS = [(0x3002, 8), (0x3203, 4), (0x3001, 8), (0x3D03, 8), (0x3D07, 4), (0x3D01, 4)]


@dataclass
class FaultyFilm(Film):
    chance: random.Random = field(default_factory=random.Random)
    faulty_tracks: Sequence[str] = ()
    story: list[str] = field(default_factory=list)

    def write_track(
        self, path: Path, kind: str, essence: mxf.Essence, reel: Reel, units: Iterable[Sequence[bytes]]
    ) -> Asset:
        asset = super().write_track(path, kind, essence, reel, units)
        if path.name not in self.faulty_tracks:
            return asset
        path.write_bytes(self.damaged(bytearray(path.read_bytes()), path.name, essence.element_key))
        return package.hash_file(path.parent, asset.id, path.name, asset.media_type)

    def damaged(self, track: bytearray, name: str, element_key: bytes) -> bytearray:
        """Changes one byte of the track's structure. The coded picture itself stays, since no check decodes it."""

        def starts(part: bytes) -> list[int]:
            return [match.start() for match in re.finditer(re.escape(part), track)]

        fields = [(at, length) for tag, length in HEADER_FIELDS for at in starts(struct.pack(">HH", tag, length))[:1]]
        index = starts(mxf.INDEX_SEGMENT)[0]
        places = {
            "a header field": [at + 4 + length - back for at, length in fields for back in (1, min(5, length))],
            "a packet's key or length": [at + within for at in starts(element_key) for within in (0, 12, 16, 18, 19)],
            "the index": list(range(index + 40, starts(mxf.RANDOM_INDEX)[0])),
        }
        if "picture" in name:
            places["a frame's start"] = [at + within for at in starts(b"\xff\x4f\xff\x51") for within in range(30)]
            places["a tile-part's length"] = [at + within for at in starts(b"\xff\x90\x00\x0a") for within in (0, 8, 9)]
            places["a frame's end"] = [at + 1 for at in starts(b"\0\xff\xd9")]
        part = self.chance.choice(sorted(places))
        place = self.chance.choice(places[part])
        track[place] ^= 1 << self.chance.randrange(8)
        self.story.append(f"{part} of {name}, at {place}")
        return track


def timing_fault(chance: random.Random) -> tuple[str, str, int]:
    """Returns a change to one number of the playlist's timing, or to all of one kind."""
    name = chance.choice(TIMING)
    values = ["25 1", "48 1", "24000 1001", "0 0", "48 2", "x"]
    if name != "EditRate":
        values = ["", "-1", "9" * 20, *(str(number) for number in (0, 1, 2, 23, 24, 25, 26, 27, 28, 480))]
    value = chance.choice(values)
    if chance.random() < 0.4:
        return f"<{name}>[^<]*", f"<{name}>{value}", 0
    return f"^((?:.*?<{name}>){{{chance.randint(1, 4)}}})[^<]*", rf"\g<1>{value}", 1


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    for seed in range(int(sys.argv[1])):
        chance = random.Random(seed)
        film = FaultyFilm([Reel(27, 1, 25), Reel(26, 0, 24)], str(seed), seed % 2 == 1, channels=2, chance=chance)
        if chance.random() < 0.4:
            film.edit = [timing_fault(chance) for _ in range(chance.randint(1, 2))]
        else:
            film.faulty_tracks = [chance.choice(["picture1.mxf", "picture2.mxf", "picture2.mxf", "sound2.mxf"])]
        film.write(Path(sys.argv[2], str(seed)))
        print(seed, film.edit, film.story)


if __name__ == "__main__":
    main()
