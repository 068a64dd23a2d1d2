"""A player at 250 Mbit/s, on a drive of 120 MB/s that hangs for 3 seconds, 8 seconds in."""

import os
import signal
import threading
import time
from pathlib import Path

from . import machine, mounts
from .packages import ASSET, GIB, Workshop
from .patterns import FRAME
from .report import Report

RATE, PLAYED, HANG_AT, HANG_FOR, TOO_LATE = 24, 20, 8, 3, 0.5


def play(path: Path, original: Path, drive: int) -> list[float]:
    """How late each frame was."""
    timers = [
        threading.Timer(HANG_AT, os.kill, [drive, signal.SIGSTOP]),
        threading.Timer(HANG_AT + HANG_FOR, os.kill, [drive, signal.SIGCONT]),
    ]
    delays, frames = [], []
    with path.open("rb", buffering=0) as file:
        start = time.monotonic()
        for timer in timers:
            timer.start()
        for number in range(RATE * PLAYED):
            due = start + number / RATE
            time.sleep(max(0, due - time.monotonic()))
            frames.append(file.read(FRAME))
            delays.append(time.monotonic() - due)
    with original.open("rb") as file:
        if any(frame != file.read(FRAME) for frame in frames):
            raise SystemExit(f"{path} gave wrong bytes")
    return delays


def run(workshop: Workshop, report: Report) -> None:
    whole, chunked = workshop.film(2 * GIB, 1), workshop.film(2 * GIB, 4)
    rows = []
    for name, film in [("directly", None), ("dcpfs whole", whole), ("dcpfs chunked", chunked)]:
        with mounts.slow_drive(workshop.folder, "120000000").mounted() as drive:
            reader = mounts.Reader(name, drive.path / whole.name / "vol1" / ASSET)
            if film:
                reader = mounts.dcpfs(name, workshop, drive.path / film.name)
            with reader.mounted() as mounted:
                assert drive.pid
                machine.empty_page_cache()
                delays = play(mounted.path, whole / "vol1" / ASSET, drive.pid)
        late = sum(delay > TOO_LATE for delay in delays)
        rows.append([name, f"{late} of {len(delays)}", f"{max(delays):.2f} s"])
        if film:
            report.at_most(f"Frames over half a second late, {name}", late, 0)
    report.table("Playing through a hang of 3 seconds", ["Reader", "Frames over 0.5 s late", "Latest"], rows)
