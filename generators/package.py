"""The parts of any package: assets in chunks, the composition, the packing list, the asset map and the volume index."""

import base64
import hashlib
import re
import uuid
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import escape

DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
DATE = "2026-01-01T00:00:00+00:00"
MXF = "application/mxf"
XML = "text/xml"


@dataclass(frozen=True)
class Standard:
    """The namespace of each document, and the suffix of the map's and the index's file names."""

    asset_map: str
    volume_index: str
    packing_list: str
    composition: str
    suffix: str

    def media_type(self, smpte_type: str, kind: str) -> str:
        """Returns an asset's Type in the packing list. Interop adds the asset's kind, such as Picture."""
        if self != INTEROP:
            return smpte_type
        return f"{'application/x-smpte-mxf' if smpte_type == MXF else smpte_type};asdcpKind={kind}"


SMPTE = Standard(
    asset_map="http://www.smpte-ra.org/schemas/429-9/2007/AM",
    volume_index="http://www.smpte-ra.org/schemas/429-9/2007/AM",
    packing_list="http://www.smpte-ra.org/schemas/429-8/2007/PKL",
    composition="http://www.smpte-ra.org/schemas/429-7/2006/CPL",
    suffix=".xml",
)
INTEROP = Standard(
    asset_map="http://www.digicine.com/PROTO-ASDCP-AM-20040311#",
    volume_index="http://www.digicine.com/PROTO-ASDCP-VL-20040311#",
    packing_list="http://www.digicine.com/PROTO-ASDCP-PKL-20040311#",
    composition="http://www.digicine.com/PROTO-ASDCP-CPL-20040511#",
    suffix="",
)


def new_id() -> str:
    return str(uuid.uuid4())


@dataclass
class Chunk:
    """One file of an asset. The map leaves out each field that is None."""

    path: str
    volume: int | None = None
    offset: int | None = None
    length: int | None = None


@dataclass
class Asset:
    """What the map and the packing list say of an asset. `id` is a bare UUID, and `hash` is in Base64."""

    id: str
    chunks: list[Chunk]
    is_packing_list: bool = False
    media_type: str = MXF
    size: int = 0
    hash: str = ""

    @property
    def path(self) -> str:
        return self.chunks[0].path


@dataclass
class AssetMap:
    standard: Standard
    assets: list[Asset]
    volume_count: int = 1
    title: str | None = None
    id: str = field(default_factory=new_id)


def chunks_between(edges: Sequence[int], paths: Sequence[str], volumes: Iterable[int]) -> list[Chunk]:
    """Returns a chunk for the bytes between each two neighbouring edges."""
    rows = zip(paths, volumes, pairwise(edges), strict=True)
    return [Chunk(path, volume, start, end - start) for path, volume, (start, end) in rows]


def write_asset(
    volumes: Sequence[Path], id: str, chunks: list[Chunk], blocks: Iterable[bytes], media_type: str = MXF
) -> Asset:
    """Writes the blocks to the chunks' files, and hashes them. Each chunk must have its volume and length."""
    digest = hashlib.sha1()
    source = iter(blocks)
    pending = b""
    size = 0
    for chunk in chunks:
        assert chunk.volume is not None and chunk.length is not None
        path = volumes[chunk.volume - 1] / chunk.path
        path.parent.mkdir(parents=True, exist_ok=True)
        end = size + chunk.length
        with path.open("wb") as file:
            while size < end:
                pending = pending or next(source)
                part = pending[: end - size]
                pending = pending[len(part) :]
                digest.update(part)
                size += file.write(part)
    return Asset(id, chunks, False, media_type, size, base64.b64encode(digest.digest()).decode())


def write_file(folder: Path, id: str, path: str, data: bytes, media_type: str) -> Asset:
    """Writes an asset as one file on the first volume."""
    return write_asset([folder], id, [Chunk(path, 1, 0, len(data))], [data], media_type)


def hash_file(folder: Path, id: str, path: str, media_type: str) -> Asset:
    """Returns the asset for a file that is already written."""
    digest = hashlib.sha1()
    with (folder / path).open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
        return Asset(id, [Chunk(path)], False, media_type, file.tell(), base64.b64encode(digest.digest()).decode())


def leaves(**values: object) -> list[str]:
    """Returns an XML element for each value that is not None."""
    return [f"<{name}>{escape(str(value))}</{name}>" for name, value in values.items() if value is not None]


def element(name: str, lines: Iterable[str]) -> list[str]:
    """Returns the lines of an XML element that holds these lines, indented."""
    return [f"<{name}>", *(f"  {line}" for line in lines), f"</{name}>"]


def inline_element(name: str, **values: object) -> str:
    return f"<{name}>{''.join(leaves(**values))}</{name}>"


def document(root: str, namespace: str, lines: Iterable[str]) -> bytes:
    _, *rest = element(root, lines)
    return "\n".join([f'{DECLARATION}<{root} xmlns="{namespace}">', *rest, ""]).encode()


def urn(id: str) -> str:
    return f"urn:uuid:{id}"


def reel_asset(
    name: str, asset: Asset, frames: int, entry: int | None = None, duration: int | None = None, **more: object
) -> list[str]:
    """Returns the lines by which a reel uses a track, at 24 frames a second. `name` is MainSound, for example."""
    timing = leaves(EditRate="24 1", IntrinsicDuration=frames, EntryPoint=entry, Duration=duration)
    return element(name, [*leaves(Id=urn(asset.id)), *timing, *leaves(Hash=asset.hash, **more)])


def composition_xml(standard: Standard, id: str, title: str, version_id: str, reels: dict[str, list[str]]) -> bytes:
    """Returns a composition playlist (ST 429-7). `reels` has the lines of each reel's assets, by the reel's Id."""
    reel_list = []
    for reel_id, assets in reels.items():
        reel_list += element("Reel", [*leaves(Id=urn(reel_id)), *element("AssetList", assets)])
    lines = leaves(Id=urn(id), IssueDate=DATE, ContentTitleText=title, ContentKind="test")
    lines += [inline_element("ContentVersion", Id=urn(version_id), LabelText=title), "<RatingList/>"]
    return document("CompositionPlaylist", standard.composition, lines + element("ReelList", reel_list))


def write_packing_list(
    folder: Path, namespace: str, id: str, path: str, assets: list[Asset], title: str | None = None
) -> Asset:
    """Writes a packing list (ST 429-8) of the assets."""
    entries = []
    for asset in assets:
        entries += element("Asset", leaves(Id=urn(asset.id), Hash=asset.hash, Size=asset.size, Type=asset.media_type))
    lines = leaves(Id=urn(id), AnnotationText=title, IssueDate=DATE, Issuer="dcpfs", Creator="dcpfs")
    xml = document("PackingList", namespace, lines + element("AssetList", entries))
    packing_list = write_file(folder, id, path, xml, XML)
    packing_list.is_packing_list = True
    return packing_list


def map_xml(asset_map: AssetMap) -> bytes:
    """Returns an asset map (ST 429-9)."""
    entries = []
    for asset in asset_map.assets:
        chunks = [
            inline_element("Chunk", Path=chunk.path, VolumeIndex=chunk.volume, Offset=chunk.offset, Length=chunk.length)
            for chunk in asset.chunks
        ]
        fields = leaves(Id=urn(asset.id), PackingList="true" if asset.is_packing_list else None)
        entries += element("Asset", fields + element("ChunkList", chunks))
    creator = leaves(Creator="dcpfs")
    issue = leaves(VolumeCount=asset_map.volume_count, IssueDate=DATE, Issuer="dcpfs")
    lines = leaves(Id=urn(asset_map.id), AnnotationText=asset_map.title)
    lines += issue + creator if asset_map.standard == INTEROP else creator + issue
    return document("AssetMap", asset_map.standard.asset_map, lines + element("AssetList", entries))


def write_maps(volumes: Sequence[Path], asset_map: AssetMap, prefix: str | None = None) -> None:
    """Writes the map and a volume index on each volume. `prefix` is a namespace prefix for the map's elements."""
    standard = asset_map.standard
    xml = map_xml(asset_map).decode()
    if prefix:
        xml = re.sub(r"(</?)(?=\w)", rf"\1{prefix}:", xml).replace(" xmlns=", f" xmlns:{prefix}=")
    for number, folder in enumerate(volumes, 1):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"ASSETMAP{standard.suffix}").write_bytes(xml.encode())
        index = f'{DECLARATION}<VolumeIndex xmlns="{standard.volume_index}"><Index>{number}</Index></VolumeIndex>\n'
        (folder / f"VOLINDEX{standard.suffix}").write_text(index)


def write_documents(volumes: Sequence[Path], assets: list[Asset], standard: Standard = SMPTE) -> None:
    """Makes a package of assets that are already written, by adding PKL.xml, the maps and the volume indexes."""
    packing_list = write_packing_list(volumes[0], standard.packing_list, new_id(), "PKL.xml", assets)
    write_maps(volumes, AssetMap(standard, [packing_list, *assets], len(volumes)))


def child_text(parent: ElementTree.Element, name: str) -> str | None:
    child = parent.find("{*}" + name)
    return None if child is None else (child.text or "").strip()


def child_number(parent: ElementTree.Element, name: str) -> int | None:
    text = child_text(parent, name)
    return int(text) if text else None


def child_id(parent: ElementTree.Element) -> str:
    return (child_text(parent, "Id") or "").lower().removeprefix("urn:uuid:")


def namespace_of(root: ElementTree.Element) -> str:
    return root.tag[1:].partition("}")[0]


def read_map(folder: Path) -> AssetMap:
    """Reads the folder's asset map. The assets that it returns have no size, hash or type."""
    file = next(path for path in (folder / "ASSETMAP.xml", folder / "ASSETMAP") if path.exists())
    root = ElementTree.parse(file).getroot()
    assets = []
    for entry in root.iterfind("{*}AssetList/{*}Asset"):
        chunks = []
        for chunk in entry.iterfind("{*}ChunkList/{*}Chunk"):
            numbers = (child_number(chunk, name) for name in ("VolumeIndex", "Offset", "Length"))
            chunks.append(Chunk(child_text(chunk, "Path") or "", *numbers))
        assets.append(Asset(child_id(entry), chunks, child_text(entry, "PackingList") in ("", "true", "1")))
    standard = INTEROP if namespace_of(root) == INTEROP.asset_map else SMPTE
    return AssetMap(standard, assets, child_number(root, "VolumeCount") or 1, id=child_id(root))
