"""The ways to reach an asset: the native file, dcpfs and its peers."""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from . import machine
from .machine import Command
from .packages import ASSET, Workshop


@dataclass
class Mounted:
    path: Path
    pid: int | None


@dataclass
class Reader:
    name: str
    inside: str | Path
    """The path to read, below the mount point."""
    command: Command = ()
    """Mounts on the folder that is added to it. Empty for a native file."""
    is_root: bool = True
    detaches: bool = False

    @contextmanager
    def mounted(self) -> Iterator[Mounted]:
        if not self.command:
            yield Mounted(Path(self.inside), None)
            return
        point = Path(tempfile.mkdtemp(prefix="dcpfs-bench-"))
        if not self.is_root:
            shutil.chown(point, "nobody")
        line = [*([] if self.is_root else machine.AS_ORDINARY_USER), *self.command, point]
        with tempfile.TemporaryFile("w+") as log, subprocess.Popen(line, stdout=log, stderr=log) as launcher:
            try:
                if self.detaches:
                    launcher.wait()
                while not is_mounted(point):
                    if launcher.poll() is not None:
                        log.seek(0)
                        raise SystemExit(f"{self.name} did not mount: {log.read()}")
                    time.sleep(0.002)
                machine.run(["stat", "-f", point], self.is_root)
                yield Mounted(point / self.inside, daemon_of(point) if self.detaches else launcher.pid)
            finally:
                if is_mounted(point):
                    machine.run(["umount", "--lazy", "--no-canonicalize", point])
                launcher.wait()
                os.rmdir(point)


def is_mounted(point: Path) -> bool:
    return f" {point} " in Path("/proc/self/mountinfo").read_text()


def daemon_of(point: Path) -> int:
    return int(machine.run(["pgrep", "--newest", "--full", f" {point}$"]))


def native(whole: Path) -> Reader:
    return Reader("native", whole / "vol1" / ASSET)


def dcpfs(name: str, workshop: Workshop, source: Path, is_root: bool = True) -> Reader:
    return Reader(name, ASSET, [workshop.program, "mount", "-f", source], is_root)


def affuse(name: str, parts: list[Path], is_root: bool) -> Reader:
    return Reader(name, f"{parts[0].name}.raw", ["affuse", "-f", parts[0]], is_root)


def xmount(name: str, parts: list[Path], is_root: bool) -> Reader:
    command: Command = ["xmount", "-o", "no_allow_other", "--in", "raw", *parts]
    return Reader(name, f"{ASSET}.dd", command, is_root, detaches=True)


def mergerfs(whole: Path) -> Reader:
    """As root only: Debian's build can't mount for an ordinary user."""
    return Reader("mergerfs whole, root", ASSET, ["mergerfs", "-f", "-o", "cache.files=off", whole / "vol1"])


def slow_drive(folder: Path, rate: str) -> Reader:
    return Reader("bindfs", "", ["bindfs", "-f", f"--read-rate={rate}", folder])
