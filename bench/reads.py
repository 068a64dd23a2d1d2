"""A 2 GiB asset, whole and in four chunks, beside the native file and the peers."""

import time
from collections import defaultdict
from statistics import median

from generators.noise import expected_sha1

from . import chart, machine, mounts, patterns
from .packages import ASSET, GIB, Workshop
from .patterns import RANDOM_FRAMES, SEQUENTIAL, Sample
from .report import Report, spread

SIZE = 2 * GIB
COLD, AGAIN, FRAMES, STREAMS = PATTERNS = ["cold", "read again", "random frames", "four streams"]


def all_readers(workshop: Workshop) -> list[mounts.Reader]:
    whole, chunked = workshop.film(SIZE, 1), workshop.film(SIZE, 4)
    readers = [mounts.native(whole), mounts.mergerfs(whole)]
    for user, is_root in [("root", True), ("user", False)]:
        readers += [
            mounts.dcpfs(f"dcpfs whole, {user}", workshop, whole, is_root),
            mounts.dcpfs(f"dcpfs chunked, {user}", workshop, chunked, is_root),
            mounts.affuse(f"affuse chunked, {user}", workshop.parts(chunked), is_root),
            mounts.xmount(f"xmount chunked, {user}", workshop.parts(chunked), is_root),
        ]
    return readers


def run(workshop: Workshop, report: Report) -> None:
    readers, sha1 = all_readers(workshop), expected_sha1(SIZE)
    for reader in readers:
        patterns.check_bytes(reader, sha1)
    samples: dict[tuple[str, str], list[Sample]] = defaultdict(list)
    for group in [{COLD: SEQUENTIAL, AGAIN: SEQUENTIAL}, {FRAMES: RANDOM_FRAMES}, {STREAMS: patterns.streams(4, SIZE)}]:
        for reader in report.interleave(readers):
            for pattern, sample in zip(group, patterns.read_cold(reader, *group.values()), strict=True):
                samples[reader.name, pattern].append(sample)
    speeds = {case: median(sample.speed for sample in taken) for case, taken in samples.items()}
    names = [reader.name for reader in readers]

    def speed(name: str, pattern: str) -> str:
        ratio = speeds[name, pattern] / speeds["native", pattern]
        return f"{spread(sample.speed for sample in samples[name, pattern])} ({ratio:.2f})"

    def cost(name: str, pattern: str) -> str:
        taken = samples[name, pattern]
        return f"{median(sample.cpu for sample in taken):.2f} s, {max(sample.memory for sample in taken):.0f} MB"

    for title, cell, shown in [
        ("Reads: MB/s (and ratio to native)", speed, names),
        ("Reads: the daemon's CPU time for each GB, and its peak memory", cost, names[1:]),
    ]:
        report.table(title, ["Reader", *PATTERNS], ([name, *(cell(name, p) for p in PATTERNS)] for name in shown))
    judge(speeds, report)
    if report.chart:
        chart.draw(report.chart, "Reading 2 GiB cold, MB/s", {name: speeds[name, COLD] for name in names})


def judge(speeds: dict[tuple[str, str], float], report: Report) -> None:
    def compare(ours: str, pattern: str, rivals: list[str], target: float) -> None:
        rival = max(rivals, key=lambda name: speeds[name, pattern])
        ratio = speeds[f"dcpfs {ours}", pattern] / speeds[rival, pattern]
        report.at_least(f"{ours.capitalize()}, {pattern}: times {rival.split()[0]}", ratio, target)

    for pattern in PATTERNS:
        compare("whole, root", pattern, ["native"], 0.95)
    compare("whole, user", COLD, ["mergerfs whole, root"], 2)
    compare("chunked, root", COLD, ["native"], 0.9)
    for user, cold_target in [("root", 2), ("user", 1.5)]:
        peers = [f"affuse chunked, {user}", f"xmount chunked, {user}"]
        for pattern, target in [(COLD, cold_target), (AGAIN, 3), (FRAMES, 1)]:
            compare(f"chunked, {user}", pattern, peers, target)


def run_untouched(workshop: Workshop, report: Report) -> None:
    """As a user meets it: with dd, and memory that the virtual machine has had time to hand back."""
    readers = [reader for reader in all_readers(workshop) if reader.name.startswith(("native", "dcpfs"))]
    speeds: dict[str, list[float]] = defaultdict(list)
    for reader in report.interleave(readers):
        with reader.mounted() as mounted:
            machine.drop_caches()
            time.sleep(3)
            command = ["dd", f"if={mounted.path}", "of=/dev/null", "bs=1M", "status=none"]
            speeds[reader.name].append(SIZE / 1e6 / machine.seconds(command, is_root=reader.is_root))
    ratios = {name: median(taken) / median(speeds["native"]) for name, taken in speeds.items()}
    rows = ([name, spread(taken), f"{ratios[name]:.2f}"] for name, taken in speeds.items())
    report.table("A plain read loop, cold, with no memory touched before", ["Reader", "MB/s", "Ratio"], rows)
    for name, target in [("whole, root", 0.95), ("chunked, root", 0.85), ("chunked, user", 0.85)]:
        report.at_least(f"A plain read loop, {name}: times native", ratios[f"dcpfs {name}"], target)


def run_behind_slow_drive(workshop: Workshop, report: Report) -> None:
    whole, chunked = workshop.film(SIZE, 1), workshop.film(SIZE, 4)
    speeds: dict[str, list[float]] = defaultdict(list)
    for name in report.interleave(["directly", "dcpfs chunked"]):
        with mounts.slow_drive(workshop.folder, "200M").mounted() as drive:
            reader = mounts.Reader(name, drive.path / whole.name / "vol1" / ASSET)
            if name != "directly":
                reader = mounts.dcpfs(name, workshop, drive.path / chunked.name)
            if name not in speeds:
                patterns.check_bytes(reader, expected_sha1(SIZE))
                machine.empty_page_cache()
            speeds[name].append(patterns.read_cold(reader, SEQUENTIAL)[0].speed)
    report.table("Behind a drive of 200 MiB/s", ["Reader", "MB/s"], ([n, spread(s)] for n, s in speeds.items()))
    ratio = median(speeds["dcpfs chunked"]) / median(speeds["directly"])
    report.at_least("Chunked, behind a slow drive: times reading it directly", ratio, 0.95)
