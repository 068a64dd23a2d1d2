"""Makes a film with any subtitles or closed captions in each reel. `generators.titles` writes it."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from . import mxf, package
from .film import Film, Reel, edited
from .font import font
from .package import Asset, leaves


def png() -> bytes:
    """Returns an image of one white pixel."""
    chunks = [b"IHDR" + struct.pack(">2I5B", 1, 1, 8, 2, 0, 0, 0), b"IDAT" + zlib.compress(b"\0\xff\xff\xff"), b"IEND"]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        mxf.number(len(chunk) - 4) + chunk + mxf.number(zlib.crc32(chunk)) for chunk in chunks
    )


@dataclass
class Text:
    """One track of subtitles or captions."""

    cues: Sequence[tuple[float, float, str]] = ((0.25, 0.75, "<Text>Hello</Text>"),)
    """Each cue's start and end in seconds, and its XML, in which IMAGE stands for the name of an image."""
    element: str = "MainSubtitle"
    edit: Sequence[Sequence[Any]] = ()
    """Changes to the document, as `edited` takes them. The font's Id is F, and FONT stands for its name."""
    size: int = 0
    """The size that the document is padded to."""
    font_size: int | None = None
    """The size that the font is cut or padded to."""
    spare_mebibytes: int = 0
    """How many unused images of 1 MiB a SMPTE track has."""
    ids: str = "ABB"
    """Which are equal of a SMPTE track's Id, its header's ResourceID and its document's Id, by a letter for each."""
    frames: int | None = None
    """The length that a SMPTE track's header states, if it is not the reel's."""
    is_repeat: bool = False
    """Whether the reel plays on in the file that was last written."""


@dataclass
class SubtitledFilm(Film):
    texts: Sequence[Sequence[dict[str, Any]]] = ()
    """For each reel, the fields of each of its `Text`s."""
    written: list[Asset] = field(default_factory=list)

    def write_more_tracks(self, folder: Path, number: int, assets: list[Asset]) -> list[str]:
        reel = self.reels[number - 1]
        lines = []
        for text in (Text(**fields) for fields in self.texts[number - 1]):
            entry = sum(len(earlier.played) for earlier in self.reels[: number - 1]) if text.is_repeat else 0
            if not text.is_repeat:
                self.written = self.write_text(folder, text, reel)
                assets += self.written
            lines += package.reel_asset(text.element, self.written[-1], entry + reel.frames, entry, len(reel.played))
        return lines

    def write_text(self, folder: Path, text: Text, reel: Reel) -> list[Asset]:
        """Writes a track's files. The last asset is the one that a reel names."""
        ids = {letter: package.new_id() for letter in text.ids}
        track_id, resource_id, document_id = (ids[letter] for letter in text.ids)
        font_id = package.new_id()
        image_id = package.new_id()
        size = len(font()) if text.font_size is None else text.font_size
        font_file = font()[:size].ljust(size, b"\0")
        if self.interop:
            xml = self.document(text, track_id, "font.ttf", "image.png")
            media_type = self.standard.media_type(package.XML, "Subtitle")
            return [
                package.write_file(folder, font_id, f"{track_id}/font.ttf", font_file, "application/ttf"),
                package.write_file(folder, image_id, f"{track_id}/image.png", png(), "image/png"),
                package.write_file(folder, track_id, f"{track_id}/text.xml", xml, media_type),
            ]
        essence = mxf.timed_text(resource_id)
        essence.edit_rate = struct.pack(">II", *self.rate)
        essence.resources = {font_id: font_file, image_id: png()}
        essence.resources |= dict.fromkeys((package.new_id() for _ in range(text.spare_mebibytes)), bytes(1 << 20))
        xml = self.document(text, document_id, package.urn(font_id), package.urn(image_id))
        mxf.write_track(folder / f"{track_id}.mxf", track_id, essence, text.frames or reel.frames, [[xml]])
        return [package.hash_file(folder, track_id, f"{track_id}.mxf", package.MXF)]

    def document(self, text: Text, id: str, font_name: str, image_name: str) -> bytes:
        ticks = 250 if self.interop else round(self.rate[0] / self.rate[1])

        def time(seconds: float) -> str:
            whole, tick = divmod(round(seconds * ticks), ticks)
            return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}:{tick:0{3 if self.interop else 2}}"

        cues = [f'<Subtitle TimeIn="{time(start)}" TimeOut="{time(end)}">{xml}</Subtitle>' for start, end, xml in text.cues]
        if self.interop:
            head = "".join(leaves(SubtitleID=id, MovieTitle=self.title, ReelNumber=1, Language="en"))
            body = f'{head}<LoadFont Id="F" URI="FONT"/><Font Id="F">{"".join(cues)}</Font>'
            xml = f'{package.DECLARATION}<DCSubtitle Version="1.0">{body}</DCSubtitle>\n'.encode()
        else:
            lines = leaves(Id=package.urn(id), ContentTitleText=self.title, IssueDate=package.DATE)
            lines += leaves(EditRate=f"{self.rate[0]} {self.rate[1]}", TimeCodeRate=ticks, StartTime=time(0))
            lines += ['<LoadFont ID="F">FONT</LoadFont>', '<SubtitleList><Font ID="F">', *cues, "</Font></SubtitleList>"]
            xml = package.document("SubtitleReel", "http://www.smpte-ra.org/schemas/428-7/2010/DCST", lines)
        xml = edited(xml, text.edit).replace(b"FONT", font_name.encode()).replace(b"IMAGE", image_name.encode())
        return xml.ljust(text.size)
