"""Makes a title of colour bars, in any of the codings of colour that DCP and IMF have. It needs opj_compress.

python3 -m generators.bars OPTIONS FOLDER

OPTIONS is a JSON object with the fields of `Bars`. The bars are white, yellow, cyan, green, magenta, red and blue in
BT.709 at 75%, and a dark grey at 25%. Whatever the coding, they stand for the same light.
"""

import json
import math
import struct
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from . import font, mxf, package
from .package import Asset, element, leaves

BARS = [[0.75 * int(bit) for bit in bits] for bits in ("111", "110", "011", "010", "101", "100", "001")] + [[0.25] * 3]
HDR_WHITE = 203
"""The luminance in cd/m² that stands for a monitor's white in HDR (ITU-R BT.2408)."""

# Each set of primaries has the number in its label, and its matrix from BT.709.
PRIMARIES = {
    "bt709": (3, [[1.0, 0, 0], [0, 1.0, 0], [0, 0, 1.0]]),
    "bt2020": (4, [[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]]),
    "xyz": (5, [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]),
    "p3": (6, [[0.8225, 0.1775, 0], [0.0332, 0.9668, 0], [0.0171, 0.0724, 0.9105]]),
}
TRANSFERS = {"bt709": 2, "cinema": 7, "pq": 10, "hlg": 11}
# Each matrix of YCbCr has the number in its label, and the shares of red and blue in luma.
MATRICES = {"bt601": (1, 0.299, 0.114), "bt709": (2, 0.2126, 0.0722), "bt2020": (6, 0.2627, 0.0593)}


def encode_light(light: float, transfer: str) -> float:
    """Returns the signal from 0 to 1 for an amount of light, of which a monitor's white is 1."""
    if transfer == "pq":
        power = math.pow(light * HDR_WHITE / 10000, 0.1593017578125)
        return math.pow((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power), 78.84375)
    if transfer == "hlg":
        scene = light * 0.265
        return math.sqrt(3 * scene) if scene <= 1 / 12 else 0.17883277 * math.log(12 * scene - 0.28466892) + 0.55991073
    return math.pow(light * 48 / 52.37, 1 / 2.6) if transfer == "cinema" else math.pow(light, 1 / 2.2)


@dataclass
class Picture:
    """One reel's picture. The defaults are those of a DCP."""

    width: int = 640
    height: int = 360
    primaries: str = "xyz"
    transfer: str = "cinema"
    matrix: str | None = None
    """The matrix of YCbCr, or None for components that are the primaries."""
    subsampling: int = 2
    """How many samples of luma YCbCr has to one of colour."""
    full_range: bool = True
    depth: int = 12
    """The bits of a component, which are 12 or 8."""
    profile: int = 3
    """The codestream's Rsiz, of which 3 is 2K cinema."""
    aspect_ratio: Sequence[int] | None = None
    mastered: bool = False
    """Whether the track states a P3 display of 1000 cd/m², and the light levels 203 and 100."""

    def values(self, bar: Sequence[float]) -> list[int]:
        """Returns a bar's three components, in 12 bits."""
        rows = PRIMARIES[self.primaries][1]
        lights = [sum(share * signal**2.2 for share, signal in zip(row, bar, strict=True)) for row in rows]
        red, green, blue = (encode_light(light, self.transfer) for light in lights)
        black, span, colour_span = (0, 4095, 4095) if self.full_range else (256, 3504, 3584)
        if self.matrix is None:
            return [round(black + span * signal) for signal in (red, green, blue)]
        _, of_red, of_blue = MATRICES[self.matrix]
        luma = of_red * red + (1 - of_red - of_blue) * green + of_blue * blue
        differences = [(blue - luma) / (2 - 2 * of_blue), (red - luma) / (2 - 2 * of_red)]
        return [round(black + span * luma), *(round(2048 + colour_span * each) for each in differences)]

    def codestream(self) -> bytes:
        steps = [1, self.subsampling, self.subsampling] if self.matrix else [1, 1, 1]
        bars = [self.values(bar) for bar in BARS]
        planes = []
        for component, step in enumerate(steps):
            row = [bars[x * len(bars) // self.width][component] for x in range(0, self.width, step)]
            line = struct.pack(f"<{len(row)}H", *row) if self.depth == 12 else bytes(value >> 4 for value in row)
            planes.append(line * self.height)
        layout = f"{self.width},{self.height},3,{self.depth},u@" + ":".join(f"{step}x1" for step in steps)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "bars.rawl").write_bytes(b"".join(planes))
            command = ["opj_compress", "-i", "bars.rawl", "-o", "bars.j2c", "-F", layout, "-mct", "0"]
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
            data = Path(folder, "bars.j2c").read_bytes()
        return data[:6] + mxf.number(self.profile, 2) + data[8:]

    def essence(self) -> mxf.Essence:
        def label(kind: int, number: int) -> bytes:
            return mxf.label(f"0401010d 04010101 {kind:02x}{number:02x}0000")

        essence = mxf.picture(self.width, self.height)
        fields = essence.descriptor
        black = mxf.number(0 if self.full_range else 256)
        if self.aspect_ratio:
            fields[0x320E] = struct.pack(">II", *self.aspect_ratio)
        # A DCP states no colour, unless it is HDR.
        if self.transfer != "cinema":
            fields[0x3210] = label(1, TRANSFERS[self.transfer])
            fields[0x3219] = label(3, PRIMARIES[self.primaries][0])
        fields[0x3407] = black  # ComponentMinRef
        if self.matrix:
            essence.descriptor_kind = mxf.CDCI_DESCRIPTOR
            del fields[0x3406], fields[0x3407]
            fields[0x321A] = label(2, MATRICES[self.matrix][0])  # CodingEquations
            fields[0x3301] = mxf.number(12)  # ComponentDepth
            fields[0x3302] = mxf.number(self.subsampling)  # HorizontalSubsampling
            fields[0x3304] = black  # BlackRefLevel
        if self.mastered:
            fields[mxf.MASTERING_PRIMARIES] = struct.pack(">6H", 34000, 16000, 13250, 34500, 7500, 3000)
            fields[mxf.MASTERING_WHITE] = struct.pack(">2H", 15635, 16450)
            fields[mxf.MASTERING_MAXIMUM] = mxf.number(10_000_000)
            fields[mxf.MASTERING_MINIMUM] = mxf.number(50)
            fields[mxf.MAX_CLL] = mxf.number(HDR_WHITE, 2)
            fields[mxf.MAX_FALL] = mxf.number(100, 2)
        return essence


@dataclass
class Bars:
    """A silent title called Bars."""

    reels: list[Picture] = field(default_factory=lambda: [Picture()])
    frames: int = 2
    """The length of each reel."""
    imf: bool = False
    subtitles: bool = False
    """Whether a DCP's first reel shows "III" in orange, centred 20% above the bottom, in the font of boxes."""

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        tracks = []
        for number, picture in enumerate(self.reels, 1):
            id = package.new_id()
            name = f"picture{number}.mxf"
            mxf.write_track(folder / name, id, picture.essence(), self.frames, [[picture.codestream()]] * self.frames)
            tracks.append(package.hash_file(folder, id, name, package.MXF))
        id = package.new_id()
        assets = list(tracks)
        if self.imf:
            xml = self.imf_composition(id, tracks)
        else:
            reels = [package.reel_asset("MainPicture", track, self.frames) for track in tracks]
            if self.subtitles:
                assets += self.write_subtitles(folder)
                reels[0] += package.reel_asset("MainSubtitle", assets[-1], self.frames)
            by_id = {package.new_id(): reel for reel in reels}
            xml = package.composition_xml(package.SMPTE, id, "Bars", package.new_id(), by_id)
        package.write_documents([folder], [*assets, package.write_file(folder, id, "CPL.xml", xml, package.XML)])

    def write_subtitles(self, folder: Path) -> list[Asset]:
        """Writes a font and a document of Interop's kind, and returns them in that order."""
        id = package.new_id()
        head = "".join(leaves(SubtitleID=id, MovieTitle="Bars", ReelNumber=1, Language="en"))
        text = '<Text VAlign="bottom" VPosition="20">III</Text>'
        cue = f'<Subtitle SpotNumber="1" TimeIn="00:00:00:000" TimeOut="01:00:00:000">{text}</Subtitle>'
        styled = f'<LoadFont Id="a" URI="boxes.ttf"/><Font Id="a" Size="200" Color="FFFF8000">{cue}</Font>'
        xml = f'{package.DECLARATION}<DCSubtitle Version="1.0">{head}{styled}</DCSubtitle>\n'
        return [
            package.write_file(folder, package.new_id(), f"{id}/boxes.ttf", font.font(), "application/ttf"),
            package.write_file(folder, id, f"{id}/subtitles.xml", xml.encode(), package.XML),
        ]

    def imf_composition(self, id: str, tracks: list[Asset]) -> bytes:
        """Returns the least of an IMF composition (ST 2067-3), with a segment for each track."""
        segments = []
        for track in tracks:
            lines = leaves(IntrinsicDuration=self.frames, TrackFileId=package.urn(track.id))
            lines = leaves(TrackId=package.urn(id)) + element("ResourceList", element("Resource", lines))
            segments += element("Segment", element("SequenceList", element("MainImageSequence", lines)))
        lines = leaves(Id=package.urn(id), ContentTitle="Bars", EditRate="24 1") + element("SegmentList", segments)
        return package.document("CompositionPlaylist", "http://www.smpte-ra.org/schemas/2067-3/2016", lines)


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    options = json.loads(sys.argv[1])
    reels = [Picture(**reel) for reel in options.pop("reels", [{}])]
    Bars(reels, **options).write(Path(sys.argv[2]))


if __name__ == "__main__":
    main()
