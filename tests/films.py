"""Films for the tests of movies, on top of the shared film.py: films.py ACTION FOLDER OPTIONS

OPTIONS is JSON. `make` writes the film. `picture` and `sound` print the SHA-1 of what plays from a frame on.
"""

import hashlib
import json
import re
import shutil
import struct
import sys
import tempfile
from pathlib import Path

import film
import volumes

action, folder, options = sys.argv[1], Path(sys.argv[2]), json.loads(sys.argv[3])
reels = [film.Reel(*reel) for reel in options["reels"]]
size, is_interop, channels = options.get("frame_size", 0), options.get("interop", False), options.get("channels", 6)
film.SOUND_BLOCK = 2000 * channels * 3


def widen_sound_template(scratch):
    original = film.template(is_interop, False)
    model = shutil.copytree(original.parent, scratch / original.parent.name, copy_function=shutil.copyfile)
    model.chmod(0o755)
    changes = {0x3D07: struct.pack(">I", channels), 0x3D0A: struct.pack(">H", 3 * channels)}
    changes |= {0x3D09: struct.pack(">I", 48000 * 3 * channels), 0x3F05: struct.pack(">I", film.SOUND_BLOCK + 20)}
    packets = list(film.klvs((model / original.name).read_bytes()))
    edited = (film.klv(key, film.edited(value, changes) if key[4:6] == b"\2\x53" else value) for key, value in packets)
    (model / original.name).write_bytes(b"".join(edited))
    film.PACKAGES = scratch


def add_to_last_reel(xml, files):
    """Then it lists the package anew."""
    playlist = (folder / "CPL.xml").read_text()
    start, end = playlist.rsplit("</AssetList>", 1)
    (folder / "CPL.xml").write_text(f"{start}{xml}</AssetList>{end}")
    asset_map = volumes.read_map(folder)
    for id, source in files.items():
        shutil.copyfile(film.PACKAGES / source, folder / Path(source).name)
        asset_map.assets.append(volumes.Asset(id, False, [volumes.Chunk(Path(source).name)]))
    contents = [(asset, (folder / asset.path).read_bytes()) for asset in asset_map.assets if not asset.is_pkl]
    kind = {"xml": "text/xml", "mxf": "application/mxf"}
    entries = [(a.id, len(data), hashlib.sha1(data).digest(), kind[a.path[-3:]]) for a, data in contents]
    namespace = re.search('xmlns="(.*?)"', (folder / "PKL.xml").read_text())[1]
    (folder / "PKL.xml").write_bytes(volumes.pkl_xml(asset_map.assets[0].id, namespace, entries))
    volumes.write_volume(folder, asset_map)


def pair_eyes():
    """The shared tool then writes the right eye's packet after each left one."""
    klv, right = film.klv, film.picture(0, 0, 999)

    def with_right_eye(key, value):
        return klv(key, value) + (klv(key, right) if value[:2] == b"\xff\x4f" and key.startswith(film.ESSENCE) else b"")

    film.klv = with_right_eye


def make():
    with tempfile.TemporaryDirectory() as scratch:
        if channels != 6:
            widen_sound_template(Path(scratch))
        if options.get("stereoscopic"):
            pair_eyes()
        film.make(folder, reels, size, is_interop, options.get("title", "Film"))
    if options.get("stereoscopic"):
        (folder / "CPL.xml").write_text(
            (folder / "CPL.xml").read_text().replace("MainPicture", "MainStereoscopicPicture")
        )
    if "last_reel" in options or "stereoscopic" in options:
        add_to_last_reel(options.get("last_reel", ""), options.get("files", {}))


def picture(reel, frame):
    return film.picture(reel, frame, size, is_interop)


def sound(reel, frame):
    block, kept = film.sound(reel, frame), options.get("speakers", range(6))
    if channels == 6:
        return block
    return b"".join(block[at + 3 * channel :][:3] for at in range(0, len(block), 3 * channels) for channel in kept)


if action == "make":
    make()
else:
    digest = hashlib.sha1()
    played = [(number, frame) for number, reel in enumerate(reels, 1) for frame in reel.played]
    for place in played[options.get("from", 0) :]:
        digest.update(globals()[action](*place))
    print(digest.hexdigest())
