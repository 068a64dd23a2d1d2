"""Whether speed and memory hold with a larger asset, more chunks and more streams."""

from collections import defaultdict
from statistics import median

from generators.noise import expected_sha1

from . import machine, mounts, patterns
from .packages import ASSET, GIB, MIB, Workshop
from .patterns import SEQUENTIAL, Sample
from .report import Report, spread

MEMORY_LIMIT = round(1024 * MIB / 1e6 + 64)
BASE, LARGE, SHREDDED, CROWDED = "2 GiB, 4 chunks", "20 GiB, 4 chunks", "2 GiB, 10,000 chunks", "32 streams"


def run(workshop: Workshop, report: Report) -> None:
    cases = []
    for name, size, chunk_count, pattern in [
        (BASE, 2 * GIB, 4, SEQUENTIAL),
        (LARGE, 20 * GIB, 4, SEQUENTIAL),
        (SHREDDED, 2 * GIB, 10_000, SEQUENTIAL),
        (CROWDED, 2 * GIB, 4, patterns.streams(32, 2 * GIB)),
    ]:
        film = workshop.film(size, chunk_count)
        reader = mounts.dcpfs(name, workshop, film)
        patterns.check_bytes(reader, expected_sha1(size))
        cases.append((reader, pattern, film, size))
    samples: dict[str, list[Sample]] = defaultdict(list)
    direct: dict[str, list[float]] = defaultdict(list)
    for reader, pattern, film, size in report.interleave(cases):
        samples[reader.name] += patterns.read_cold(reader, pattern)
        if reader.name != CROWDED:
            machine.empty_page_cache(size)
            seconds = machine.seconds(["sh", "-c", f'cat "$0"/*/{ASSET}.* >/dev/null', film])
            direct[reader.name].append(size / 1e6 / seconds)
    speeds = {name: median(sample.speed for sample in taken) for name, taken in samples.items()}
    peaks = {name: max(sample.memory for sample in taken) for name, taken in samples.items()}
    rows = (
        [
            name,
            spread(sample.speed for sample in taken),
            spread(direct[name]) if name in direct else "",
            f"{peaks[name]:.0f}",
            f"{median(sample.page_cache for sample in taken):.2f}",
        ]
        for name, taken in samples.items()
    )
    heads = ["Case", "MB/s", "cat of the chunk files, MB/s", "Peak MB", "Page cache for each byte read"]
    report.table("Scale: chunked, cold, root", heads, rows)
    report.at_most("The daemon's peak in any of these, MB", max(peaks.values()), MEMORY_LIMIT)
    for name in [LARGE, SHREDDED]:
        report.at_least(f"{name}: speed, times that of {BASE}", speeds[name] / speeds[BASE], 0.9)
        report.at_most(f"{name}: memory, times that of {BASE}", peaks[name] / peaks[BASE], 1.1)
