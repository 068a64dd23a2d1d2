"""Makes other packages from a given one.

python3 -m generators.volumes cut PACKAGE DEST [--style STYLE]   DEST/vol1, DEST/vol2 and DEST/vol3
python3 -m generators.volumes fill SKELETON DEST                 a copy, with sparse stand-ins for absent assets
python3 -m generators.volumes supplement PACKAGE DEST            a version file that needs PACKAGE's tracks

The styles of `cut`:
  exact     chunks NAME.aa, NAME.ab and NAME.ac, with every field present and right
  sample    spelt as the standard's own example: am: prefix, file:/// paths, later offsets one too high
  bare      one path repeated on every volume, no Offset, no Length; XML assets are cut too
  spanning  Basic Map Profile: whole assets dealt out over the volumes
"""

import argparse
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

from . import package
from .package import AssetMap, Chunk

STYLES = ("exact", "sample", "bare", "spanning")
VOLUME_NUMBERS = (1, 2, 3)


def plan_chunks(path: str, size: int, asset_index: int, style: str) -> list[Chunk]:
    """Returns the true chunks of an asset in this style."""
    count = len(VOLUME_NUMBERS)
    if style == "spanning":
        return [Chunk(path, asset_index % count + 1, 0, size)]
    if size < 16 * count or (style != "bare" and path.endswith(".xml")):
        return [Chunk(path, 1, 0, size)]
    # The cuts are at odd offsets, so that none falls on the edge of a page or a block.
    edges = [0, *(size * index // count | 1 for index in range(1, count)), size]
    paths = [path if style == "bare" else f"{path}.a{letter}" for letter in "abc"]
    return package.chunks_between(edges, paths, VOLUME_NUMBERS)


def spell(chunk: Chunk, is_whole_asset: bool, style: str) -> Chunk:
    """Returns a true chunk as a map in this style states it."""
    path = f"file:///{chunk.path}" if style == "sample" else chunk.path
    if is_whole_asset or style == "bare":
        return Chunk(path, chunk.volume)
    if style == "sample" and chunk.offset:
        return Chunk(path, chunk.volume, chunk.offset + 1, chunk.length)
    return Chunk(path, chunk.volume, chunk.offset, chunk.length)


def cut(source: Path, dest: Path, style: str) -> None:
    asset_map = package.read_map(source)
    volumes = [dest / f"vol{number}" for number in VOLUME_NUMBERS]
    for index, asset in enumerate(asset_map.assets):
        data = (source / asset.path).read_bytes()
        chunks = plan_chunks(asset.path, len(data), index, style)
        package.write_asset(volumes, asset.id, chunks, [data])
        asset.chunks = [spell(chunk, len(chunks) == 1, style) for chunk in chunks]
    cut_map = AssetMap(asset_map.standard, asset_map.assets, len(volumes))
    package.write_maps(volumes, cut_map, "am" if style == "sample" else None)


def fill(skeleton: Path, dest: Path) -> None:
    """Copies the skeleton, and adds a file of zeros for each absent asset but a packing list.

    A stand-in has the packing list's size, so it mounts and fails a hash check. An unreadable map gets none.
    """
    shutil.copytree(skeleton, dest, copy_function=shutil.copyfile)
    # The copied folders have the skeleton's modes, which may be read-only.
    for folder in [dest, *filter(Path.is_dir, dest.rglob("*"))]:
        folder.chmod(0o755)
    try:
        assets = [asset for asset in package.read_map(dest).assets if asset.chunks]
    except (ElementTree.ParseError, ValueError):
        return
    sizes = {}
    for asset in assets:
        if asset.is_packing_list and (dest / asset.path).is_file():
            for entry in ElementTree.parse(dest / asset.path).iterfind("{*}AssetList/{*}Asset"):
                sizes[package.child_id(entry)] = package.child_number(entry, "Size")
    for asset in assets:
        file = dest / asset.path
        if asset.is_packing_list or file.exists() or not file.resolve().is_relative_to(dest.resolve()):
            continue
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("wb") as stand_in:
            stand_in.truncate(sizes.get(asset.id) or asset.chunks[0].length or 1)


def supplement(source: Path, dest: Path) -> None:
    """Writes the first composition again, under a new Id and with _VF after its title, and none of its tracks."""
    source_map = package.read_map(source)
    standard = source_map.standard
    original = next(
        asset for asset in source_map.assets if b"CompositionPlaylist" in (source / asset.path).read_bytes()[:2000]
    )
    id = package.new_id()
    xml = (source / original.path).read_bytes().replace(original.id.encode(), id.encode())
    xml = re.sub(rb"(</(\w+:)?ContentTitle(Text)?>)", rb"_VF\1", xml, count=1)
    xml = re.sub(rb"<((?:\w+:)?Signer)\b.*</(\w+:)?Signature>", b"", xml, flags=re.DOTALL)
    composition = package.write_file(dest, id, "CPL_vf.xml", xml, standard.media_type(package.XML, "CPL"))
    # An IMF package has SMPTE's map, and a packing list in a namespace of its own.
    first_list = next(asset for asset in source_map.assets if asset.is_packing_list)
    namespace = package.namespace_of(ElementTree.parse(source / first_list.path).getroot())
    packing_list = package.write_packing_list(dest, namespace, package.new_id(), "PKL_vf.xml", [composition])
    package.write_maps([dest], AssetMap(standard, [packing_list, composition]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=("cut", "fill", "supplement"))
    parser.add_argument("source", type=Path)
    parser.add_argument("dest", type=Path)
    parser.add_argument("--style", choices=STYLES, default="exact")
    arguments = parser.parse_args()
    if arguments.action == "cut":
        cut(arguments.source, arguments.dest, arguments.style)
    elif arguments.action == "fill":
        fill(arguments.source, arguments.dest)
    else:
        supplement(arguments.source, arguments.dest)


if __name__ == "__main__":
    main()
