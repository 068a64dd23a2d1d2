"""Mounting and listing a library, with its metadata cached."""

import json
import os
import time
from collections import defaultdict
from statistics import median

from . import machine
from .packages import Workshop
from .report import Report, spread

ASSETS = 100
COLUMNS = ["find, ms", "Mount, ms", "List by-uuid, ms", "Peak MB"]


def measure(workshop: Workshop, count: int) -> list[float]:
    source, point = workshop.library(count, ASSETS), workshop.folder / "mount"
    find = machine.seconds(["find", source, "-size", "+1G"])
    mount = machine.seconds([workshop.program, "mount", source, point])
    try:
        start = time.perf_counter()
        listed = len(os.listdir(point / "by-uuid"))
        listing = time.perf_counter() - start
        if listed != count * ASSETS:
            raise SystemExit(f"by-uuid lists {listed} assets")
        pid = json.loads((point / ".dcpfs/status.json").read_text())["pid"]
        return [find * 1000, mount * 1000, listing * 1000, machine.megabytes(f"/proc/{pid}/status", "VmHWM")]
    finally:
        machine.run([workshop.program, "unmount", point])


def run(workshop: Workshop, report: Report) -> None:
    counts = [100, 1000]
    # To fill the caches.
    for count in counts:
        measure(workshop, count)
    samples: dict[int, list[list[float]]] = defaultdict(list)
    for count in report.interleave(counts):
        samples[count].append(measure(workshop, count))
    columns = {count: list(zip(*taken, strict=True)) for count, taken in samples.items()}
    rows = ([f"{count:,}", *map(spread, columns[count])] for count in counts)
    report.table(f"A library of packages of {ASSETS} assets", ["Packages", *COLUMNS], rows)
    (_, small_mount, small_listing, _), (find, mount, listing, memory) = (map(median, columns[c]) for c in counts)
    report.at_most("Mounting 1,000 packages: times find", mount / find, 5)
    report.at_most("Mounting 1,000 packages: times 100 packages", mount / small_mount, 13)
    report.at_most("Mounting 1,000 packages: peak MB", memory, 150)
    report.at_most("Listing 100,000 UUIDs: times 10,000", listing / small_listing, 13)
