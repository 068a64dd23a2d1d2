"""What the record of checks saves and costs, and a player beside a mount's background checks."""

import json
import shutil
import time
from collections import defaultdict
from pathlib import Path
from statistics import median

from generators import package
from generators.film import Film, Reel

from . import drives, machine, stall
from .mounts import Reader
from .packages import ASSET, Workshop
from .report import Report, spread

COUNT = 1000


def write_store(folder: Path) -> None:
    for number in range(COUNT + 1):
        title = f"Film{number}_FTR_F_EN-XX_20_2K_20260101_SMPTE_OV"
        Film([Reel(24), Reel(24)], title, channels=2, frame_size=2000).write(folder / title)


def run_changed(workshop: Workshop, report: Report) -> None:
    store = workshop.once("store", write_store)
    new = min(store.iterdir())
    shutil.rmtree(workshop.record.parent, ignore_errors=True)
    machine.run([workshop.program, "check", store])
    first_size = workshop.record.stat().st_size
    commands: dict[str, machine.Command] = {
        "ls": ["ls", store],
        "check of the new one": ["check", new],
        "check --changed": ["check", "--changed", store],
        "check": ["check", store],
    }
    taken: dict[tuple[str, bool], list[float]] = defaultdict(list)
    for name, is_cold in report.interleave([(name, is_cold) for name in commands for is_cold in [True, False]]):
        if not is_cold:
            machine.run([workshop.program, *commands[name]])
        for file in new.iterdir():
            file.touch()
        if is_cold:
            machine.empty_page_cache()
        taken[name, is_cold].append(machine.seconds([workshop.program, *commands[name]]))
    rows = ([name, spread(taken[name, True], 2), spread(taken[name, False], 2)] for name in commands)
    report.table(f"{COUNT:,} checked packages and a new one: seconds", ["Command", "Cold", "Again"], rows)
    for label, is_cold in [("cold", True), ("again", False)]:
        listing, alone, changed, _ = (median(taken[name, is_cold]) for name in commands)
        report.at_most(f"check --changed less the new one's check, {label}: times ls", (changed - alone) / listing, 2)

    last_size = workshop.record.stat().st_size
    sizes = [["After the first check", f"{first_size:,}"], ["After all runs", f"{last_size:,}"]]
    report.table("The record", ["When", "Bytes"], sizes)
    report.at_most("The record after all runs: times its first size", last_size / first_size, 1.05)


def run_beside_checks(workshop: Workshop, report: Report) -> None:
    drive, rows = workshop.folder / "drive", []
    for user, is_root in [("root", True), ("user", False)]:
        for shape, chunk_count in [("whole", 1), ("chunked", 4)]:
            assets = package.read_map(workshop.film(drives.SIZE, chunk_count) / "vol1").assets
            path = f"by-uuid/{next(asset.id for asset in assets if asset.path.startswith(ASSET))}"
            command: machine.Command = [workshop.program, "mount", "-f", "--check", "--no-record", drive]
            reader = Reader(f"dcpfs {shape}, {user}", path, command, is_root)
            with drives.attached(workshop, drives.spinning(workshop)), reader.mounted() as mounted:
                time.sleep(2)
                delays = stall.play(reader, mounted, workshop.film(drives.SIZE, 1) / "vol1" / ASSET, 15)
                status = json.loads(machine.run(["cat", mounted.path.parent.parent / ".dcpfs/status.json"], is_root))
            volumes = (volume for each in status["sets"] for volume in each["volumes"])
            read = max(volume["drive_bytes_read"] for volume in volumes) / 1e6 / status["uptime_seconds"]
            rows.append([*stall.judge("beside checks", reader, delays, report), f"{read:.0f}"])
    report.table("Playing beside background checks on the spinning drive", [*stall.HEADS, "The drive's MB/s"], rows)
