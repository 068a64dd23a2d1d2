"""Remakes demo/: a two-second SMPTE DCP of FFmpeg's test card, cut over two volumes. Needs ffmpeg and opj_compress.

python3 -m generators.demo
"""

import hashlib
import math
import shutil
import subprocess
import tempfile
import uuid
from array import array
from pathlib import Path

from . import mxf, package
from .film import HEIGHT, WIDTH, marker
from .package import SMPTE

DEMO = Path(__file__).resolve().parent.parent / "demo"
VOLUMES = [DEMO / "vol1", DEMO / "vol2"]
TITLE = "DcpfsDemo_TST_F_XX-XX_20_2K_SMPTE_OV"
FRAMES = 48
FRAME_SIZE = 16384
"""The least that a frame should have."""
CINEMA_2K = 3
# The coding of the 2K cinema profile is spelt out, since -cinema2K would ignore the ratio that keeps the frames small.
CODING = f"-I -mct 1 -n 6 -b 32,32 -c {'[256,256],' * 5}[128,128] -p CPRL -TP C -TLM -GuardBits 1 -r 600"


def fixed_id(name: str) -> str:
    """Returns the same UUID for the same name, since the manual quotes the demo's Ids."""
    return str(uuid.UUID(bytes=hashlib.sha256(f"dcpfs demo {name}".encode()).digest()[:16], version=4))


def picture(frame: int) -> bytes:
    """Returns a frame of the test card, in 12-bit XYZ."""
    # Full white would not fit in Z, and the noise of so few bytes would show in pure colours.
    softer = "colorlevels=" + ":".join(f"{colour}omin=0.25:{colour}omax=0.85" for colour in "rgb")
    source = f"testsrc=size={WIDTH}x{HEIGHT}:rate=24,trim=start_frame={frame},format=rgb48,{softer}"
    command = ["ffmpeg", "-v", "error", "-f", "lavfi", "-i", source, "-frames:v", "1", "-pix_fmt", "xyz12le"]
    pixels = array("H", subprocess.check_output([*command, "-fps_mode", "passthrough", "-f", "rawvideo", "-"]))
    # FFmpeg interleaves the components, and has each in the high 12 of 16 bits.
    planes = (array("H", (value >> 4 for value in pixels[component::3])) for component in range(3))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "card.rawl").write_bytes(b"".join(planes))
        command = ["opj_compress", "-i", "card.rawl", "-o", "card.j2c", "-F", f"{WIDTH},{HEIGHT},3,12,u"]
        subprocess.run([*command, *CODING.split()], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        data = Path(folder, "card.j2c").read_bytes()
    # Rsiz is at byte 6, and a comment after the SIZ marker's end at byte 51 fills the frame up.
    padding = marker(0xFF64, b"\0\1".ljust(FRAME_SIZE - len(data) - 4))
    return data[:6] + mxf.number(CINEMA_2K, 2) + data[8:51] + padding + data[51:]


def sound(frame: int) -> bytes:
    """Returns a frame's samples of a tone of 440 Hz at -20 dBFS, on two channels."""
    count = mxf.SAMPLE_RATE // 24
    times = (sample / mxf.SAMPLE_RATE for sample in range(frame * count, (frame + 1) * count))
    values = (round(2**23 / 10 * math.sin(math.tau * 440 * time)) for time in times)
    return b"".join(value.to_bytes(mxf.SAMPLE_SIZE, "little", signed=True) * 2 for value in values)


def write_track(name: str, essence: mxf.Essence, units: list[bytes]) -> package.Asset:
    with tempfile.TemporaryDirectory() as folder:
        mxf.write_track(Path(folder, name), fixed_id(name), essence, FRAMES, ([unit] for unit in units))
        data = Path(folder, name).read_bytes()
    chunks = package.chunks_between([0, len(data) * 3 // 5, len(data)], [f"{name}.part1", f"{name}.part2"], [1, 2])
    return package.write_asset(VOLUMES, fixed_id(name), chunks, [data])


def main() -> None:
    pictures = [picture(frame) for frame in range(FRAMES)]
    shutil.rmtree(DEMO, ignore_errors=True)
    seen = write_track("picture.mxf", mxf.picture(WIDTH, HEIGHT), pictures)
    heard = write_track("sound.mxf", mxf.sound(2, ["chL", "chR"]), [sound(frame) for frame in range(FRAMES)])
    reel = package.reel_asset("MainPicture", seen, FRAMES, FrameRate="24 1", ScreenAspectRatio=f"{WIDTH} {HEIGHT}")
    reel += package.reel_asset("MainSound", heard, FRAMES)
    id = fixed_id("composition")
    xml = package.composition_xml(SMPTE, id, TITLE, fixed_id("version"), {fixed_id("reel"): reel})
    assets = [package.write_file(VOLUMES[0], id, "CPL_demo.xml", xml, package.XML), seen, heard]
    packing_list = package.write_packing_list(
        VOLUMES[0], SMPTE.packing_list, fixed_id("packing list"), "PKL_demo.xml", assets, TITLE
    )
    package.write_maps(VOLUMES, package.AssetMap(SMPTE, [packing_list, *assets], len(VOLUMES), TITLE, fixed_id("map")))


if __name__ == "__main__":
    main()
