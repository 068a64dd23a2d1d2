"""Makes a film whose tracks' headers, packing list or asset map say what a test wants. Its frames and samples stay as they are."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from . import mxf, package
from .film import Film, Reel, edited
from .package import Asset

# Each field's tag, and how `struct` packs it.
FIELDS = {
    "SampleRate": (0x3001, ">II"),
    "EssenceLength": (0x3002, ">Q"),
    "StoredHeight": (0x3202, ">I"),
    "StoredWidth": (0x3203, ">I"),
    "FrameLayout": (0x320C, ">B"),
    "QuantizationBits": (0x3D01, ">I"),
    "AudioSampleRate": (0x3D03, ">II"),
    "BlockAlign": (0x3D0A, ">H"),
    "ChannelCount": (0x3D07, ">I"),
}
PRORES = mxf.label("0401010d 04010202 03060300")
MPEG_DESCRIPTOR = 0x51
GENERIC_DATA_DESCRIPTOR = 0x43
DESCRIPTOR_KINDS = {"MPEG-2": MPEG_DESCRIPTOR, "unknown": GENERIC_DATA_DESCRIPTOR, "subtitles": mxf.TIMED_TEXT_DESCRIPTOR}


def change(essence: mxf.Essence, name: str, value: Any) -> None:
    """Sets one of `FIELDS`, or the Configuration of the channels, the Jpeg2000 profile and levels, or the Coding."""
    if name == "Configuration":
        essence.descriptor[mxf.CHANNEL_ASSIGNMENT] = mxf.label(f"0401010b 04020210 0301{value:02x}00")
    elif name == "Jpeg2000":
        profile, levels = value
        essence.jpeg_2000 = {mxf.PROFILE: mxf.number(profile, 2), mxf.CODING_STYLE: bytes([1, 4, 0, 1, 1, levels])}
    elif (name, value) == ("Coding", "ProRes"):
        essence.descriptor[0x3201] = PRORES
    elif name == "Coding":
        essence.descriptor_kind = DESCRIPTOR_KINDS[value]
    else:
        tag, packing = FIELDS[name]
        essence.descriptor[tag] = struct.pack(packing, *(value if isinstance(value, list) else [value]))
        if name == "ChannelCount":
            change(essence, "BlockAlign", value * mxf.SAMPLE_SIZE)


@dataclass
class EditedFilm(Film):
    """Files are named by patterns, such as `picture2.mxf` or `sound*`."""

    headers: dict[str, dict[str, Any]] = field(default_factory=dict)
    """What to `change` in the headers of these files."""
    other_standard: str = ""
    """The track files that are Interop in a SMPTE film, or the other way round."""
    not_mxf: str = ""
    """The track files that hold a line of text."""
    edit_list: Sequence[Sequence[Any]] = ()
    """Changes to the packing list, as `edited` takes them."""
    edit_map: Sequence[Sequence[Any]] = ()

    def write(self, folder: Path) -> None:
        super().write(folder)
        packing_list = folder / "PKL.xml"
        old = packing_list.read_bytes()
        size = packing_list.write_bytes(edited(old, self.edit_list))
        asset_map = folder / f"ASSETMAP{self.standard.suffix}"
        asset_map.write_bytes(edited(asset_map.read_bytes(), [[f"<Length>{len(old)}<", f"<Length>{size}<", 1], *self.edit_map]))

    def write_track(
        self, path: Path, kind: str, essence: mxf.Essence, reel: Reel, units: Iterable[Sequence[bytes]]
    ) -> Asset:
        if fnmatch(path.name, self.not_mxf):
            return package.write_file(path.parent, package.new_id(), path.name, b"This is no MXF.\n", package.MXF)
        for pattern, changes in self.headers.items():
            if fnmatch(path.name, pattern):
                for name, value in changes.items():
                    change(essence, name, value)
        return Film.write_track(self.in_standard_of(path.name), path, kind, essence, reel, units)

    def write_subtitles(self, folder: Path, reel: Reel) -> Asset:
        return Film.write_subtitles(replace(self.in_standard_of("subtitles"), other_standard=""), folder, reel)

    def in_standard_of(self, name: str) -> "EditedFilm":
        return replace(self, interop=self.interop != fnmatch(name, self.other_standard))
