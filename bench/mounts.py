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
    """Mounts in the foreground on the folder that is added to it. Empty for a native file."""
    is_root: bool = True

    @contextmanager
    def mounted(self) -> Iterator[Mounted]:
        if not self.command:
            yield Mounted(Path(self.inside), None)
            return
        point = Path(tempfile.mkdtemp(prefix="dcpfs-bench-"))
        if not self.is_root:
            shutil.chown(point, "nobody")
        line = [*([] if self.is_root else machine.AS_ORDINARY_USER), *self.command, point]
        with tempfile.TemporaryFile("w+") as log, subprocess.Popen(line, stdout=log, stderr=log) as daemon:
            try:
                while f" {point} " not in Path("/proc/self/mountinfo").read_text():
                    if daemon.poll() is not None:
                        log.seek(0)
                        raise SystemExit(f"{self.name} did not mount: {log.read()}")
                    time.sleep(0.002)
                machine.run(["stat", "-f", point], self.is_root)
                yield Mounted(point / self.inside, daemon.pid)
            finally:
                if daemon.poll() is None:
                    machine.run(["umount", "--lazy", "--no-canonicalize", point])
                    daemon.wait()
                os.rmdir(point)


def native(whole: Path) -> Reader:
    return Reader("native", whole / "vol1" / ASSET)


def dcpfs(name: str, workshop: Workshop, source: Path, is_root: bool = True) -> Reader:
    return Reader(name, ASSET, [workshop.program, "mount", "-f", source], is_root)


def affuse(name: str, parts: list[Path], is_root: bool) -> Reader:
    return Reader(name, f"{parts[0].name}.raw", ["affuse", "-f", parts[0]], is_root)


def xmount(name: str, parts: list[Path], is_root: bool) -> Reader:
    return Reader(name, f"{ASSET}.dd", ["xmount", "--in", "raw", *parts, "-f", "-o", "no_allow_other"], is_root)


def mergerfs(name: str, whole: Path, is_root: bool) -> Reader:
    return Reader(name, ASSET, ["mergerfs", "-f", "-o", "cache.files=off", whole / "vol1"], is_root)


def slow_drive(folder: Path, rate: str) -> Reader:
    return Reader("bindfs", "", ["bindfs", "-f", f"--read-rate={rate}", folder])
