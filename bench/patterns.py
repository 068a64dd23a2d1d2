"""Reads a mounted asset with fio, and takes the daemon's measure meanwhile."""

import json
from dataclasses import dataclass

from . import machine
from .mounts import Mounted, Reader

FRAME = 250_000_000 // 8 // 24
SEQUENTIAL = ["--rw=read", "--bs=128k"]
RANDOM_FRAMES = ["--rw=randread", f"--bs={FRAME}", "--number_ios=500", "--randseed=1"]


def streams(count: int, size: int) -> list[str]:
    return [*SEQUENTIAL, f"--numjobs={count}", f"--size={size // count}", f"--offset_increment={size // count}"]


@dataclass
class Sample:
    speed: float
    """MB/s."""
    cpu: float
    """The daemon's seconds for each GB."""
    memory: float
    """The daemon's peak, in MB."""
    page_cache: float
    """Its growth, as a share of the bytes read."""


def read(reader: Reader, mounted: Mounted, pattern: list[str]) -> Sample:
    def cpu() -> float:
        return machine.cpu_seconds(mounted.pid) if mounted.pid else 0

    cpu_before, cached_before = cpu(), machine.megabytes("/proc/meminfo", "Cached")
    fio = ["fio", "--name=read", f"--filename={mounted.path}", "--readonly", "--thread", "--group_reporting"]
    # A player gives the kernel no hints, and drops no caches.
    quiet = ["--invalidate=0", "--fadvise_hint=0", "--output-format=json"]
    job = json.loads(machine.run([*fio, *quiet, *pattern], reader.is_root))["jobs"][0]["read"]
    return Sample(
        speed=job["bw_bytes"] / 1e6,
        cpu=(cpu() - cpu_before) / (job["io_bytes"] / 1e9),
        memory=machine.megabytes(f"/proc/{mounted.pid}/status", "VmHWM") if mounted.pid else 0,
        page_cache=(machine.megabytes("/proc/meminfo", "Cached") - cached_before) / (job["io_bytes"] / 1e6),
    )


def read_cold(reader: Reader, *patterns: list[str]) -> list[Sample]:
    """One after the other, on a fresh mount and an empty page cache."""
    with reader.mounted() as mounted:
        machine.empty_page_cache(int(machine.run(["stat", "-c", "%s", mounted.path], reader.is_root)))
        return [read(reader, mounted, pattern) for pattern in patterns]


def check_bytes(reader: Reader, sha1: str) -> None:
    with reader.mounted() as mounted:
        if not machine.run(["openssl", "sha1", "-r", mounted.path], reader.is_root).startswith(sha1):
            raise SystemExit(f"{reader.name} gave wrong bytes")
