"""Slow drives, simulated under a real file system on a loop device, and the readers of what they hold."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from . import machine, mounts
from .mounts import Mounted, Reader
from .packages import ASSET, GIB, MIB, Workshop

SIZE = 2 * GIB


def image(workshop: Workshop, file_system: str) -> Path:
    """It has the packages `whole`, `chunked` and `reels`."""
    contents = {
        "whole": workshop.film(SIZE, 1),
        "chunked": workshop.film(SIZE, 4),
        "reels": workshop.reels(4, 256 * MIB),
    }
    if file_system == "btrfs":
        contents = {"reels": contents["reels"]}
    return image_of(workshop, f"image-{file_system}", contents, file_system)


def image_of(workshop: Workshop, name: str, contents: dict[str, Path], file_system: str = "ext4") -> Path:
    """Returns a disk image that has these folders under these names."""

    def make(folder: Path) -> None:
        for folder_name, package in contents.items():
            shutil.copytree(package, folder / "root" / folder_name, copy_function=os.link)
        machine.run(["truncate", "-s", "6G", folder / "disk"])
        machine.run(
            [f"mkfs.{file_system}", "-q", "-d" if file_system == "ext4" else "-r", folder / "root", folder / "disk"]
        )
        shutil.rmtree(folder / "root")

    return workshop.once(name, make) / "disk"


@contextmanager
def attached(workshop: Workshop, simulator: Reader) -> Iterator[Mounted]:
    """The file system on the simulator's disk, and the simulator's process."""
    point = workshop.folder / "drive"
    point.mkdir(exist_ok=True)
    with simulator.mounted() as disk:
        machine.run(["mount", "-o", "loop,ro", disk.path / "disk", point])
        try:
            device = Path(machine.run(["findmnt", "-no", "SOURCE", point]).strip()).name
            # As for a real disk.
            Path(f"/sys/block/{device}/queue/read_ahead_kb").write_text("128")
            yield Mounted(point, disk.pid)
        finally:
            machine.run(["umount", "--lazy", point])


def spinning(workshop: Workshop, file_system: str = "ext4") -> Reader:
    return spinning_with(image(workshop, file_system))


def spinning_with(disk: Path) -> Reader:
    command = ["target/venv/bin/python", "bench/spinning_drive.py", disk]
    return Reader("the spinning drive", "", [str(word) for word in command])


def steady(workshop: Workshop) -> Reader:
    """120 MB/s, with no seeks."""
    return mounts.slow_drive(image(workshop, "ext4").parent, "120000000")


def readers(workshop: Workshop) -> list[Reader]:
    drive = workshop.folder / "drive"
    found = [Reader("the bare drive", drive / "whole/vol1" / ASSET)]
    for user, is_root in [("root", True), ("user", False)]:
        found += [
            mounts.dcpfs(f"dcpfs {shape}, {user}", workshop, drive / shape, is_root) for shape in ["whole", "chunked"]
        ]
    return found
