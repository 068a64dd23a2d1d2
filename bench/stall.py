"""A player at 250 Mbit/s, on a drive that hangs or that others read too."""

import os
import signal
import subprocess
import threading
import zlib
from pathlib import Path

from . import drives, machine, mounts
from .mounts import Mounted, Reader
from .packages import ASSET, GIB, Workshop
from .patterns import FRAME
from .report import Report

HANG_AT, HANG_FOR, TOO_LATE = 8, 10, 0.5
HEADS = ["Reader", "Frames over 0.5 s late", "Latest"]


def play(reader: Reader, mounted: Mounted, original: Path, seconds: int) -> list[float]:
    """How late each frame was."""
    source = Path(__file__).with_name("player.py").read_text()
    *delays, checksum = machine.run(
        ["/usr/bin/python3", "-c", source, mounted.path, str(seconds)], reader.is_root
    ).split()
    expected = 0
    with original.open("rb") as file:
        for _ in delays:
            expected = zlib.crc32(file.read(FRAME), expected)
    if int(checksum) != expected:
        raise SystemExit(f"{reader.name} gave wrong bytes")
    return [float(delay) for delay in delays]


def hang_soon(drive: Mounted) -> None:
    assert drive.pid
    for seconds, sent in [(HANG_AT, signal.SIGSTOP), (HANG_AT + HANG_FOR, signal.SIGCONT)]:
        threading.Timer(seconds, os.kill, [drive.pid, sent]).start()


def judge(case: str, reader: Reader, delays: list[float], report: Report) -> list[str]:
    late = sum(delay > TOO_LATE for delay in delays)
    if reader.command:
        report.at_most(f"Late frames {case}, {reader.name}", late, 0)
    return [reader.name, f"{late} of {len(delays)}", f"{max(delays):.2f} s"]


def run(workshop: Workshop, report: Report) -> None:
    original, rows = workshop.film(drives.SIZE, 1) / "vol1" / ASSET, []
    for reader in drives.readers(workshop):
        with drives.attached(workshop, drives.steady(workshop)) as drive, reader.mounted() as mounted:
            machine.empty_page_cache()
            hang_soon(drive)
            rows.append(judge("in a hang", reader, play(reader, mounted, original, 22), report))
    report.table(f"Playing through a hang of {HANG_FOR} seconds", HEADS, rows)


def run_beside_copies(workshop: Workshop, report: Report) -> None:
    original, rows = workshop.film(drives.SIZE, 1) / "vol1" / ASSET, []
    for reader in drives.readers(workshop):
        with drives.attached(workshop, drives.spinning(workshop)), reader.mounted() as mounted:
            machine.empty_page_cache()
            user = [] if reader.is_root else machine.AS_ORDINARY_USER
            copy = [*user, "dd", f"if={mounted.path}", "of=/dev/null", "bs=128k", "count=4096", "status=none"]
            copies = [subprocess.Popen([*copy, f"skip={4096 * number}"]) for number in [1, 2, 3]]
            try:
                rows.append(judge("beside copies", reader, play(reader, mounted, original, 10), report))
            finally:
                for process in copies:
                    process.kill()
                    process.wait()
    report.table("Playing while three copies run from the same spinning drive", HEADS, rows)


def run_long(workshop: Workshop, report: Report) -> None:
    film, peaks = workshop.film(20 * GIB, 1), {}
    for seconds in [30, 300]:
        with mounts.slow_drive(film, "120000000").mounted() as drive:
            reader = mounts.dcpfs(f"{seconds} s", workshop, drive.path)
            with reader.mounted() as mounted:
                hang_soon(drive)
                judge("in a hang", reader, play(reader, mounted, film / "vol1" / ASSET, seconds), report)
                peaks[seconds] = machine.megabytes(f"/proc/{mounted.pid}/status", "VmHWM")
    report.table(
        "Memory while playing through a hang", ["Seconds", "Peak MB"], ([f"{s}", f"{p:.0f}"] for s, p in peaks.items())
    )
    report.at_most("Memory for a film ten times as long: times", peaks[300] / peaks[30], 1.1)
