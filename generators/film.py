"""Makes a DCP that plays, of any length, in which every frame and every block of sound differs.

python3 -m generators.film write OPTIONS FOLDER    writes the film
python3 -m generators.film picture OPTIONS FRAME   prints the SHA-1 of the pictures that play from that frame on
python3 -m generators.film sound OPTIONS FRAME     prints the SHA-1 of the samples that play from that frame on
python3 -m generators.film compare OPTIONS FOLDER  fails unless that folder of a mount's essence has what plays

OPTIONS is a JSON object with the fields of `Film`. A reel is [FRAMES] or [FRAMES, ENTRY, DURATION].
"""

import hashlib
import json
import random
import re
import struct
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from . import mxf, package
from .font import font
from .layouts import Layout
from .package import Asset, element, leaves

WIDTH = 1998
HEIGHT = 1080
CHANNEL_SYMBOLS = ["chL", "chR", "chC", "chLFE", "chLs", "chRs"]
MAX_COMMENT = 65000


def marker(code: int, body: bytes) -> bytes:
    return struct.pack(">HH", code, len(body) + 2) + body


def codestream(comments: Iterable[bytes]) -> bytes:
    """Returns a grey JPEG 2000 picture (ISO 15444-1) in the 2K cinema profile, with these comments."""
    # SIZ: one tile, and three components of 12 bits.
    size = struct.pack(">H8IH", 3, WIDTH, HEIGHT, 0, 0, WIDTH, HEIGHT, 0, 0, 3) + b"\x0b\1\1" * 3
    # COD: one layer, five levels of the 9/7 wavelet, and the profile's code blocks and precincts.
    coding = bytes([1, 4, 0, 1, 1, 5, 3, 3, 0, 0, 0x77]) + b"\x88" * 5
    # QCD: one step size for all 16 subbands.
    quantization = b"\x22" + b"\x87\x00" * 16
    parts = [b"\xff\x4f", marker(0xFF51, size), marker(0xFF52, coding), marker(0xFF5C, quantization)]
    parts += [marker(0xFF64, b"\0\0" + comment) for comment in comments]
    # Each component is a tile-part with one empty packet, a zero byte, for each of its precincts.
    packets = bytes(sum(-(-WIDTH // side) * -(-HEIGHT // side) for side in (256, 512, 1024, 2048, 4096, 4096)))
    # TLM: the length of each tile-part.
    parts.append(marker(0xFF55, b"\0\x50" + struct.pack(">BI", 0, 14 + len(packets)) * 3))
    for component in range(3):
        parts += [marker(0xFF90, struct.pack(">HIBB", 0, 14 + len(packets), component, 3)), b"\xff\x93", packets]
    return b"".join([*parts, b"\xff\xd9"])


def edited(xml: bytes, changes: Sequence[Sequence[Any]]) -> bytes:
    """Applies changes of the form [REGEX, REPLACEMENT] or [REGEX, REPLACEMENT, COUNT]. A dot matches line ends too."""
    for pattern, replacement, *count in changes:
        xml, found = re.subn(pattern.encode(), replacement.encode(), xml, count=sum(count), flags=re.DOTALL)
        assert found, f"{pattern} is not in the document"
    return xml


@dataclass
class Reel:
    frames: int
    entry: int = 0
    duration: int | None = None

    @property
    def played(self) -> range:
        return range(self.entry, self.frames if self.duration is None else self.entry + self.duration)


@dataclass
class Film:
    """A film. Reels are numbered from 1, and frames from 0."""

    reels: list[Reel]
    title: str = "Film"
    interop: bool = False
    imf: bool = False
    """Whether it is an IMF title. That has a second sound track, which plays the reels' sound in the reverse order."""
    repeats: int = 1
    """How often a DCP's reels are in its playlist."""
    rate: Sequence[int] = (24, 1)
    layout: Layout | None = None
    """How the track files are laid out, if not as a DCP's usually are."""
    frame_size: int = 0
    """About how many bytes of padding each picture has. 1,300,000 makes 250 Mbit/s."""
    stereoscopic: bool = False
    high_throughput: bool = False
    """Whether the picture's header claims High-Throughput JPEG 2000. The pictures stay as they are."""
    channels: int = 6
    labels: Sequence[str] = tuple(CHANNEL_SYMBOLS)
    """The labels of the first channels, unless the film is Interop."""
    speakers: Sequence[int] = range(6)
    """The channels, counted from 0, that `heard` expects a player to get."""
    subtitles: bool = False
    """Whether the last reel shows "Hello" from 0.5 to 1.5 seconds into its track."""
    subtitle_document: str = ""
    """The XML of other subtitles for the last reel. They come with a font, whose path or UUID takes the place of FONT."""
    last_reel: str = ""
    """More XML for the last reel's AssetList."""
    files: dict[str, str] = field(default_factory=dict)
    """More files to copy into the package, by their asset Ids."""
    edit: Sequence[Sequence[Any]] = ()
    """Changes to the playlist before it is hashed, as `edited` takes them."""

    @property
    def standard(self) -> package.Standard:
        return package.INTEROP if self.interop else package.SMPTE

    def picture(self, reel: int, frame: int, eye: str = "left") -> bytes:
        """Returns a frame. All decode alike, but their comments differ."""
        name = f"reel {reel} frame {frame} {eye}"
        noise = random.Random(name)
        padding = noise.randbytes(noise.randint(self.frame_size * 9 // 10, self.frame_size + 50))
        pieces = (padding[start : start + MAX_COMMENT] for start in range(0, len(padding), MAX_COMMENT))
        return codestream([name.encode(), *pieces])

    def sound(self, reel: int, frame: int) -> bytes:
        """Returns a frame's samples of all channels."""
        start, end = (round(count * mxf.SAMPLE_RATE * self.rate[1] / self.rate[0]) for count in (frame, frame + 1))
        return random.Random(f"sound {reel} {frame}").randbytes((end - start) * self.channels * mxf.SAMPLE_SIZE)

    def heard(self, reel: int, frame: int) -> bytes:
        """Returns a frame's samples of the channels in `speakers`."""
        block = self.sound(reel, frame)
        if list(self.speakers) == list(range(self.channels)):
            return block
        size = mxf.SAMPLE_SIZE
        rows = range(0, len(block), size * self.channels)
        starts = (row + size * channel for row in rows for channel in self.speakers)
        return b"".join(block[start : start + size] for start in starts)

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        assets = []
        reels = {}
        tracks = []
        for number, reel in enumerate(self.reels, 1):
            picture = self.write_picture(folder, number, reel)
            sound = self.write_sound(folder, number, reel)
            assets += [picture, sound]
            tracks.append((picture, sound))
            timing = (reel.frames, reel.entry, reel.duration)
            name = "MainStereoscopicPicture" if self.stereoscopic else "MainPicture"
            frame_rate = f"{self.rate[0] * (2 if self.stereoscopic else 1)} {self.rate[1]}"
            ratio = "1.85" if self.interop else f"{WIDTH} {HEIGHT}"
            lines = package.reel_asset(name, picture, *timing, FrameRate=frame_rate, ScreenAspectRatio=ratio)
            lines += package.reel_asset("MainSound", sound, *timing)
            lines += self.write_more_tracks(folder, number, assets)
            if number == len(self.reels):
                if self.subtitles:
                    assets.append(self.write_subtitles(folder, reel))
                    lines += package.reel_asset("MainSubtitle", assets[-1], *timing)
                if self.subtitle_document:
                    assets += self.write_subtitles_with_font(folder, reel)
                    lines += package.reel_asset("MainSubtitle", assets[-1], *timing)
                lines += self.last_reel.splitlines()
            reels[package.new_id()] = lines
        for id, name in self.files.items():
            source = Path(name)
            media_type = package.XML if source.suffix == ".xml" else package.MXF
            assets.append(package.write_file(folder, id, source.name, source.read_bytes(), media_type))
        id = package.new_id()
        reels = {package.new_id(): lines for lines in list(reels.values()) * self.repeats}
        xml = package.composition_xml(self.standard, id, self.title, package.new_id(), reels)
        if self.imf:
            xml = self.imf_composition(id, tracks)
        xml = xml.replace(b">24 1<", f">{self.rate[0]} {self.rate[1]}<".encode())
        xml = edited(xml, self.edit)
        assets.append(package.write_file(folder, id, "CPL.xml", xml, self.standard.media_type(package.XML, "CPL")))
        package.write_documents([folder], assets, self.standard)

    def write_more_tracks(self, folder: Path, number: int, assets: list[Asset]) -> list[str]:
        """Lets a subclass add a reel's other tracks to `assets`, and return their lines for the playlist."""
        return []

    def imf_composition(self, id: str, tracks: list[tuple[Asset, Asset]]) -> bytes:
        """Returns an IMF composition (ST 2067-3) of one segment. `tracks` has each reel's picture and sound."""

        def sequence(name: str, resources: Iterable[tuple[Reel, Asset]]) -> list[str]:
            lines = []
            for reel, track in resources:
                timing = leaves(IntrinsicDuration=reel.frames, EntryPoint=reel.entry, SourceDuration=reel.duration)
                lines += element("Resource", timing + leaves(TrackFileId=package.urn(track.id)))
            return element(name, leaves(TrackId=package.urn(package.new_id())) + element("ResourceList", lines))

        sounds = list(zip(self.reels, (sound for _, sound in tracks), strict=True))
        lines = sequence("MainImageSequence", zip(self.reels, (picture for picture, _ in tracks), strict=True))
        lines += sequence("MainAudioSequence", sounds) + sequence("MainAudioSequence", reversed(sounds))
        segments = element("SegmentList", element("Segment", element("SequenceList", lines)))
        lines = leaves(Id=package.urn(id), ContentTitle=self.title, EditRate="24 1") + segments
        return package.document("CompositionPlaylist", "http://www.smpte-ra.org/schemas/2067-3/2016", lines)

    def write_track(
        self, path: Path, kind: str, essence: mxf.Essence, reel: Reel, units: Iterable[Sequence[bytes]]
    ) -> Asset:
        id = package.new_id()
        essence.edit_rate = struct.pack(">II", *self.rate)
        mxf.write_track(path, id, essence, reel.frames, units, self.interop)
        if self.layout and kind != "Subtitle":
            self.layout.apply(path, essence, reel.frames)
        return package.hash_file(path.parent, id, path.name, self.standard.media_type(package.MXF, kind))

    def write_picture(self, folder: Path, number: int, reel: Reel) -> Asset:
        eyes = ["left", "right"] if self.stereoscopic else ["left"]
        units = ([self.picture(number, frame, eye) for eye in eyes] for frame in range(reel.frames))
        essence = mxf.picture(WIDTH, HEIGHT, self.high_throughput)
        essence.descriptor[0x3001] = struct.pack(">II", self.rate[0] * len(eyes), self.rate[1])  # SampleRate
        return self.write_track(folder / f"picture{number}.mxf", "Picture", essence, reel, units)

    def write_sound(self, folder: Path, number: int, reel: Reel) -> Asset:
        units = ([self.sound(number, frame)] for frame in range(reel.frames))
        essence = mxf.sound(self.channels, [] if self.interop else self.labels[: self.channels])
        return self.write_track(folder / f"sound{number}.mxf", "Sound", essence, reel, units)

    def write_subtitles_with_font(self, folder: Path, reel: Reel) -> list[Asset]:
        """Writes `subtitle_document` and the font. The last asset is the one that a reel names."""
        id = package.new_id()
        font_id = package.new_id()
        xml = self.subtitle_document.replace("FONT", "font.ttf" if self.interop else package.urn(font_id)).encode()
        if self.interop:
            media_type = self.standard.media_type(package.XML, "Subtitle")
            return [
                package.write_file(folder, font_id, f"{id}/font.ttf", font(), "application/ttf"),
                package.write_file(folder, id, f"{id}/subtitles.xml", xml, media_type),
            ]
        essence = mxf.timed_text(id)
        essence.resources = {font_id: font()}
        return [self.write_track(folder / "subtitles.mxf", "Subtitle", essence, reel, [[xml]])]

    def write_subtitles(self, folder: Path, reel: Reel) -> Asset:
        """Writes Interop subtitles as XML in a folder of their own, and SMPTE ones (ST 428-7) as a track file."""
        id = package.new_id()
        cue = '<Subtitle SpotNumber="1" TimeIn="00:00:00:{0}" TimeOut="00:00:01:{0}"><Text>Hello</Text></Subtitle>'
        if self.interop:
            head = "".join(leaves(SubtitleID=id, MovieTitle=self.title, ReelNumber=len(self.reels), Language="en"))
            xml = f'{package.DECLARATION}<DCSubtitle Version="1.0">{head}{cue.format(125)}</DCSubtitle>\n'
            media_type = self.standard.media_type(package.XML, "Subtitle")
            return package.write_file(folder, id, f"{id}/subtitles.xml", xml.encode(), media_type)
        lines = leaves(Id=package.urn(id), ContentTitleText=self.title, IssueDate=package.DATE)
        lines += leaves(EditRate="24 1", TimeCodeRate=24, StartTime="00:00:00:00")
        lines += package.element("SubtitleList", [cue.format(12)])
        document = package.document("SubtitleReel", "http://www.smpte-ra.org/schemas/428-7/2010/DCST", lines)
        return self.write_track(folder / "subtitles.mxf", "Subtitle", mxf.timed_text(id), reel, [[document]])


def compare(film: Film, folder: Path) -> None:
    """Fails unless a title's folder in `essence` has the film's frames and samples. It reads them in a random order."""
    played = [(number, frame) for number, reel in enumerate(film.reels, 1) for frame in reel.played]
    shuffle = random.Random(1)
    for eye in ["left", "right"] if film.stereoscopic else ["left"]:
        pictures = folder / "picture" / (eye if film.stereoscopic else "")
        names = [f"{number:06}.j2c" for number in range(1, len(played) + 1)]
        assert sorted(file.name for file in pictures.iterdir()) == names
        for index in shuffle.sample(range(len(played)), len(played)):
            file = pictures / names[index]
            expected = film.picture(*played[index], eye)
            assert file.stat().st_size == len(expected), f"{file} has another size"
            assert file.read_bytes() == expected, f"{file} has other bytes"

    def compare_wav(file: Path, expected: bytes) -> None:
        with file.open("rb") as wav:
            start = wav.read(100).index(b"data") + 8
            assert file.stat().st_size - start in (len(expected), len(expected) + 1), f"{file} has another size"
            for offset in [*(shuffle.randrange(len(expected)) for _ in range(20)), 0]:
                length = min(shuffle.randrange(1, 300_000), len(expected) - offset) if offset else len(expected)
                wav.seek(start + offset)
                assert wav.read(length) == expected[offset : offset + length], f"{file} differs from {offset} on"

    compare_wav(folder / "sound/mix.wav", b"".join(film.heard(*each) for each in played))
    stored = b"".join(film.sound(*each) for each in played)
    for channel in range(film.channels):
        samples = bytearray(len(stored) // film.channels)
        for byte in range(mxf.SAMPLE_SIZE):
            samples[byte :: mxf.SAMPLE_SIZE] = stored[channel * mxf.SAMPLE_SIZE + byte :: film.channels * mxf.SAMPLE_SIZE]
        (file,) = folder.glob(f"sound/{channel + 1:02}-*.wav")
        compare_wav(file, bytes(samples))


def from_options(kind: type[Film], options: dict[str, Any]) -> Film:
    """Makes a film of this class from its fields in JSON."""
    layout = Layout(**options.pop("layout")) if "layout" in options else None
    return kind([Reel(*reel) for reel in options.pop("reels")], layout=layout, **options)


def main() -> None:
    if len(sys.argv) != 4 or sys.argv[1] not in ("write", "picture", "sound", "compare"):
        sys.exit(__doc__)
    action, text, argument = sys.argv[1:]
    film = from_options(Film, json.loads(text))
    if action == "compare":
        compare(film, Path(argument))
        return
    if action == "write":
        film.write(Path(argument))
        return
    played = [(number, frame) for number, reel in enumerate(film.reels, 1) for frame in reel.played]
    digest = hashlib.sha1()
    for number, frame in played[int(argument) :]:
        digest.update(film.picture(number, frame) if action == "picture" else film.heard(number, frame))
    print(digest.hexdigest())


if __name__ == "__main__":
    main()
