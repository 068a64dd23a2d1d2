"""Several readers, and verify, on a simulated hard disk."""

from collections import defaultdict
from statistics import median

from . import drives, machine, patterns
from .machine import Command
from .packages import GIB, Workshop
from .report import Report, spread


def run_readers(workshop: Workshop, report: Report) -> None:
    readers = drives.readers(workshop)
    speeds: dict[tuple[str, int], list[float]] = defaultdict(list)
    for reader, count in report.interleave([(reader, count) for reader in readers for count in [1, 4]]):
        with drives.attached(workshop, drives.spinning(workshop)):
            pattern = [*patterns.streams(count, drives.SIZE), f"--runtime={3 if count == 1 else 9}"]
            speeds[reader.name, count].append(patterns.read_cold(reader, pattern)[0].speed)
    rows = []
    for reader in readers:
        one, four = speeds[reader.name, 1], speeds[reader.name, 4]
        rows.append([reader.name, spread(one), spread(four), f"{median(four) / median(one):.2f}"])
        if reader.command:
            report.at_least(f"Four readers, {reader.name}: times one", median(four) / median(one), 0.85)
    report.table("On the spinning drive: MB/s", ["Reader", "One reader", "Four at once", "Ratio"], rows)


def run_verify(workshop: Workshop, report: Report) -> None:
    package = workshop.folder / "drive/reels"
    tools: dict[str, tuple[Command, bool]] = {
        "cat": (["sh", "-c", 'cat "$0"/*.mxf >/dev/null', package], True),
        "dcpfs verify, root": ([workshop.program, "verify", package], True),
        "dcpfs verify, user": ([workshop.program, "verify", "--no-record", package], False),
    }
    file_systems = ["ext4", "btrfs"] if machine.has_file_system("btrfs") else ["ext4"]
    speeds: dict[tuple[str, str], list[float]] = defaultdict(list)
    for tool, file_system in report.interleave([(tool, each) for each in file_systems for tool in tools]):
        with drives.attached(workshop, drives.spinning(workshop, file_system)):
            machine.empty_page_cache()
            command, is_root = tools[tool]
            speeds[tool, file_system].append(GIB / 1e6 / machine.seconds(command, is_root=is_root))
    rows = ([tool, *(spread(speeds[tool, each]) for each in file_systems)] for tool in tools)
    report.table("Four assets of 256 MiB on the spinning drive: MB/s", ["Tool", *file_systems], rows)
    for (tool, file_system), taken in speeds.items():
        if tool != "cat":
            report.at_least(
                f"{tool}, spinning {file_system}: times cat", median(taken) / median(speeds["cat", file_system]), 0.9
            )
