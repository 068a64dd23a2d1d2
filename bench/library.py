"""Mounting and listing a library of up to a million assets, with its metadata cached."""

import json
import os
import resource
import time
from collections import defaultdict
from dataclasses import astuple, dataclass
from statistics import median

from . import machine
from .packages import Workshop
from .report import Report, spread

ASSETS = 100
SMALL, LARGE = 1000, 10_000
HEADS = ["find, ms", "find's CPU, ms", "Mount, ms", "Mount's CPU, ms", "List by-uuid, ms", "Peak bytes an asset"]


@dataclass
class Sample:
    find: float
    find_cpu: float
    mount: float
    mount_cpu: float
    listing: float
    bytes_an_asset: float


def cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(workshop: Workshop, count: int) -> Sample:
    source, point = workshop.library(count, ASSETS), workshop.folder / "mount"
    cpu_before = cpu_of_children()
    find = machine.seconds(["find", source, "-size", "+1G"])
    find_cpu = cpu_of_children() - cpu_before
    mount = machine.seconds([workshop.program, "mount", source, point])
    try:
        pid = int(machine.run(["pgrep", "--newest", "--full", f" {point}$"]))
        mount_cpu = machine.cpu_seconds(pid)
        start = time.perf_counter()
        listed = len(os.listdir(point / "by-uuid"))
        listing = time.perf_counter() - start
        sets = len(json.loads((point / ".dcpfs/status.json").read_text())["sets"])
        if (sets, listed) != (count, count * ASSETS):
            raise SystemExit(f"the mount has {sets} sets, and by-uuid lists {listed} assets")
        peak = machine.megabytes(f"/proc/{pid}/status", "VmHWM") * 1e6
        return Sample(find * 1000, find_cpu * 1000, mount * 1000, mount_cpu * 1000, listing * 1000, peak / listed)
    finally:
        machine.run([workshop.program, "unmount", point])


def run(workshop: Workshop, report: Report) -> None:
    counts = [SMALL, LARGE]
    # To fill the caches.
    for count in counts:
        measure(workshop, count)
    samples: dict[int, list[Sample]] = defaultdict(list)
    for count in report.interleave(counts):
        samples[count].append(measure(workshop, count))
    columns = {count: list(zip(*map(astuple, taken), strict=True)) for count, taken in samples.items()}
    rows = ([f"{count:,}", *map(spread, columns[count])] for count in counts)
    report.table(f"A library of packages of {ASSETS} assets", ["Packages", *HEADS], rows)
    small, large = (Sample(*map(median, columns[count])) for count in counts)
    report.at_most("Mounting a million assets: times find", large.mount / large.find, 3)
    report.at_most("Mounting a million assets: times 100,000", large.mount / small.mount, 13)
    report.at_most("Mounting a million assets: peak bytes an asset", large.bytes_an_asset, 600)
    report.at_most("Listing a million UUIDs: times 100,000", large.listing / small.listing, 13)
