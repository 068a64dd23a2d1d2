"""FFmpeg on a title's movie, beside its plain track files."""

from collections import defaultdict
from pathlib import Path
from statistics import median

from . import machine
from .essence import feature_reel, two_hours
from .mounts import Reader
from .packages import Workshop
from .report import Report, spread


def compare(
    workshop: Workshop, report: Report, folder: Path, tracks: list[Path], more: list[str]
) -> dict[str, list[float]]:
    """The seconds that FFmpeg takes to copy the packets, cold."""
    readers = [Reader("track files", folder)]
    for user, is_root in [("root", True), ("user", False)]:
        readers.append(
            Reader(f"the movie, {user}", "movies/Film.mov", [workshop.program, "mount", "-f", folder], is_root)
        )
    seconds: dict[str, list[float]] = defaultdict(list)
    for reader in report.interleave(readers):
        with reader.mounted() as mounted:
            machine.empty_page_cache()
            files = [mounted.path] if reader.command else tracks
            inputs = [word for file in files for word in ["-i", str(file)]]
            streams = [word for number in range(len(files)) for word in ["-map", str(number)]]
            command = ["ffmpeg", "-v", "error", "-xerror", *inputs, *streams, "-c", "copy", *more, "-f", "null", "-"]
            seconds[reader.name].append(machine.seconds(command, is_root=reader.is_root))
    return seconds


def run(workshop: Workshop, report: Report) -> None:
    short = feature_reel(workshop)
    long = two_hours(workshop)
    reading = compare(workshop, report, short, sorted(short.glob("*.mxf")), [])
    opening = compare(workshop, report, long, [long / "picture1.mxf"], ["-frames:v", "1"])
    rows = ([name, spread(reading[name], 2), spread(opening[name], 2)] for name in reading)
    report.table("ffmpeg -c copy, cold: seconds", ["From", "All of 2.3 GB", "The first frame of two hours"], rows)
    for name in list(reading)[1:]:
        report.at_least(
            f"Reading {name}: times its tracks", median(reading["track files"]) / median(reading[name]), 0.7
        )
        report.at_most(f"Opening {name}: seconds more", median(opening[name]) - median(opening["track files"]), 1)
