"""Remakes demo/: a two-second SMPTE DCP of FFmpeg's test card, cut over two volumes. Needs FFmpeg with libopenjpeg.

python3 -m generators.demo
"""

import hashlib
import shutil
import struct
import subprocess
import tempfile
import uuid
from pathlib import Path

from . import package
from .package import SMPTE

DEMO = Path(__file__).resolve().parent.parent / "demo"
VOLUMES = [DEMO / "vol1", DEMO / "vol2"]
TITLE = "DcpfsDemo_TST_F_XX-XX_10_2K_SMPTE_OV"
FRAMES = 48
# The local tag and length of LinkedPackageUID, and the start of the UMID that follows them.
LINKED_PACKAGE = bytes.fromhex("27010020060a2b34")


def fixed_id(name: str) -> str:
    """Returns the same UUID for the same name, since the manual quotes the demo's Ids."""
    return str(uuid.UUID(bytes=hashlib.sha256(f"dcpfs demo {name}".encode()).digest()[:16], version=4))


def encode_track(name: str, source: str, options: str) -> bytes:
    """Returns a track file that FFmpeg makes from one of its own sources."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / name
        command = ["ffmpeg", "-v", "error", "-f", "lavfi", "-i", source, "-t", str(FRAMES / 24), "-bitexact"]
        subprocess.run([*command, *options.split(), str(file)], check=True)
        data = file.read_bytes()
    # FFmpeg can't be told the file package's UID, whose second half must be the asset's Id.
    start = data.index(LINKED_PACKAGE) + 4
    umid = data[start : start + 32]
    # FFmpeg also rounds the picture's size up to whole macroblocks.
    for tags, rounded, true in [([0x3203, 0x3205, 0x3209], 2000, 1998), ([0x3202], 1088, 1080)]:
        for tag in tags:
            data = data.replace(struct.pack(">HHI", tag, 4, rounded), struct.pack(">HHI", tag, 4, true))
    return data.replace(umid, umid[:16] + uuid.UUID(fixed_id(name)).bytes)


def write_track(name: str, data: bytes) -> package.Asset:
    chunks = package.chunks_between([0, len(data) * 3 // 5, len(data)], [f"{name}.part1", f"{name}.part2"], [1, 2])
    return package.write_asset(VOLUMES, fixed_id(name), chunks, [data])


def main() -> None:
    pictures = encode_track(
        "picture.mxf",
        "testsrc=size=1998x1080:rate=24",
        "-c:v libopenjpeg -format j2k -irreversible 1 -compression_level 250 -pix_fmt rgb24 -f mxf",
    )
    samples = encode_track(
        "sound.mxf", "sine=440:sample_rate=48000", "-c:a pcm_s24le -mxf_audio_edit_rate 24 -f mxf_opatom"
    )
    shutil.rmtree(DEMO, ignore_errors=True)
    picture = write_track("picture.mxf", pictures)
    sound = write_track("sound.mxf", samples)
    reel = package.reel_asset("MainPicture", picture, FRAMES, FrameRate="24 1", ScreenAspectRatio="1998 1080")
    reel += package.reel_asset("MainSound", sound, FRAMES)
    id = fixed_id("composition")
    xml = package.composition_xml(SMPTE, id, TITLE, fixed_id("version"), {fixed_id("reel"): reel})
    assets = [package.write_file(VOLUMES[0], id, "CPL_demo.xml", xml, package.XML), picture, sound]
    packing_list = package.write_packing_list(
        VOLUMES[0], SMPTE.packing_list, fixed_id("packing list"), "PKL_demo.xml", assets, TITLE
    )
    package.write_maps(VOLUMES, package.AssetMap(SMPTE, [packing_list, *assets], len(VOLUMES), TITLE, fixed_id("map")))


if __name__ == "__main__":
    main()
