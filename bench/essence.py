"""A title's frames and sound as files, beside native files and the tracks themselves."""

import shutil
import sys
from collections import defaultdict
from pathlib import Path
from statistics import median

from generators.film import Film, Reel

from . import drives, machine
from .mounts import Reader
from .packages import Workshop
from .report import Report, spread

# Just within the limit of 250 Mbit/s.
FRAME_SIZE = 1_300_000
PICTURE = "essence/Film/picture"
# Reads the frames in their order with this many threads, each frame whole, as a grading program does.
READ_FRAMES = """
import os, sys
from concurrent.futures import ThreadPoolExecutor
def read(name):
    with open(os.path.join(sys.argv[1], name), "rb", buffering=0) as file:
        return len(file.readall())
with ThreadPoolExecutor(int(sys.argv[2])) as pool:
    assert all(pool.map(read, sorted(os.listdir(sys.argv[1]))))
"""
CAT: machine.Command = ["sh", "-c", 'cat "$0" >/dev/null']


def feature_reel(workshop: Workshop) -> Path:
    """Returns 75 seconds of film at 250 Mbit/s, which is 2.3 GB."""
    return workshop.once("movie-short", Film([Reel(1800)], frame_size=FRAME_SIZE).write)


def two_hours(workshop: Workshop) -> Path:
    """Returns 172,800 tiny frames in six reels, with 6.2 GB of sound."""
    return workshop.once("movie-long", Film([Reel(28800)] * 6).write)


def mounts(workshop: Workshop, source: Path, inside: str) -> list[Reader]:
    command: machine.Command = [workshop.program, "mount", "-f", source]
    return [Reader(f"dcpfs, {user}", inside, command, user == "root") for user in ["root", "user"]]


def seconds(reader: Reader, command: machine.Command, *more: str) -> float:
    """Returns how long a command takes on the reader's path, cold."""
    with reader.mounted() as mounted:
        machine.empty_page_cache()
        return machine.seconds([*command, mounted.path, *more], is_root=reader.is_root)


def run_frames(workshop: Workshop, report: Report) -> None:
    readers = mounts(workshop, feature_reel(workshop), PICTURE)

    def unwrap(folder: Path) -> None:
        with readers[0].mounted() as mounted:
            shutil.copytree(mounted.path, folder)

    readers.append(Reader("native files", workshop.once("frames", unwrap)))
    programs: dict[str, tuple[machine.Command, list[str]]] = {
        "Python": ([sys.executable, "-c", READ_FRAMES], ["1"]),
        "cat": (["sh", "-c", 'cat "$0"/*.j2c >/dev/null'], []),
    }
    taken: dict[tuple[str, str], list[float]] = defaultdict(list)
    for reader, name in report.interleave([(reader, name) for name in programs for reader in readers]):
        taken[reader.name, name].append(seconds(reader, programs[name][0], *programs[name][1]))
    rows = ([reader.name, *(spread(taken[reader.name, name], 2) for name in programs)] for reader in readers)
    report.table("1,800 frames in turn, cold: seconds", ["From", *programs], rows)
    for (source, name), own in taken.items():
        if source != "native files":
            ratio = median(taken["native files", name]) / median(own)
            report.at_least(f"Each frame in turn, {name}, {source}: times native files", ratio, 0.7)


def compare(report: Report, case: str, taken: dict[str, list[float]], target: float) -> None:
    """Reports each way of reading beside "the track"."""
    report.table(f"{case}, cold: seconds", ["From", "Seconds"], ([name, spread(own, 2)] for name, own in taken.items()))
    for name, own in taken.items():
        if name != "the track":
            report.at_least(f"{case}, {name}: times the track", median(taken["the track"]) / median(own), target)


def spinning_film(workshop: Workshop) -> Reader:
    """Returns a spinning drive that has 30 seconds of film in its folder `film`."""
    film = workshop.once("movie-spinning", Film([Reel(720)], frame_size=FRAME_SIZE).write)
    return drives.spinning_with(drives.image_of(workshop, "image-movie", {"film": film}))


def run_spinning(workshop: Workshop, report: Report) -> None:
    disk = spinning_film(workshop)
    on_drive = workshop.folder / "drive/film"
    taken: dict[str, list[float]] = defaultdict(list)
    for reader in report.interleave([Reader("the track", on_drive / "picture1.mxf"), *mounts(workshop, on_drive, PICTURE)]):
        with drives.attached(workshop, disk):
            frames = [sys.executable, "-c", READ_FRAMES]
            taken[reader.name].append(seconds(reader, frames, "4") if reader.command else seconds(reader, CAT))
    compare(report, "Four readers of frames on the spinning drive", taken, 0.8)


def run_mix(workshop: Workshop, report: Report) -> None:
    for channels in [6, 16]:
        film = workshop.once(f"sound-{channels}", Film([Reel(172_800 // channels)], channels=channels).write)
        readers = [Reader("the track", film / "sound1.mxf"), *mounts(workshop, film, "essence/Film/sound/mix.wav")]
        taken: dict[str, list[float]] = defaultdict(list)
        for reader in report.interleave(readers):
            taken[reader.name].append(seconds(reader, CAT))
        compare(report, f"mix.wav from 1 GB of {channels} channels", taken, 0.7)


def run_listing(workshop: Workshop, report: Report) -> None:
    listings = {"names": ("ls", 1), "names and sizes": ("ls -l", 5)}
    taken: dict[tuple[str, str], list[float]] = defaultdict(list)
    peaks = []
    readers = mounts(workshop, two_hours(workshop), PICTURE)
    for reader, name in report.interleave([(reader, name) for reader in readers for name in listings]):
        with reader.mounted() as mounted:
            machine.empty_page_cache()
            command: machine.Command = ["sh", "-c", f'{listings[name][0]} "$0" >/dev/null', mounted.path]
            taken[reader.name, name].append(machine.seconds(command, is_root=reader.is_root))
            peaks.append(machine.megabytes(f"/proc/{mounted.pid}/status", "VmHWM"))
    rows = ([reader.name, *(spread(taken[reader.name, name], 2) for name in listings)] for reader in readers)
    report.table("Listing 172,800 frames, cold: seconds", ["From", *listings], rows)
    for (source, name), own in taken.items():
        report.at_most(f"Listing the frames' {name}, {source}: seconds", median(own), listings[name][1])
    report.at_most("Listing the frames: the daemon's peak in MB", max(peaks), 50)
