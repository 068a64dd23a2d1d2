"""Each way of reading, by this build and by another, in turns."""

import shutil
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median

from generators.noise import expected_sha1

from . import drives, essence, library, machine, mounts, patterns
from .packages import ASSET, GIB, Workshop
from .patterns import RANDOM_FRAMES, SEQUENTIAL
from .report import Report, spread

SIZE = 2 * GIB
# Two runs of one program differ by this much.
AS_FAST = 0.95


@dataclass
class Bench:
    """Each method measures a program once, in MB/s."""

    workshop: Workshop
    checked: set[str]

    def read(self, reader: mounts.Reader, steps: list[list[str]], size: int = SIZE) -> float:
        if str(reader) not in self.checked:
            patterns.check_bytes(reader, expected_sha1(size))
            self.checked.add(str(reader))
        return patterns.read_cold(reader, *steps)[-1].speed

    def mount(
        self, chunks: int, steps: list[list[str]], is_root: bool, flags: list[str], size: int, program: Path
    ) -> float:
        command: machine.Command = [program, "mount", "-f", *flags, self.workshop.film(size, chunks)]
        return self.read(mounts.Reader(program.name, ASSET, command, is_root), steps, size)

    def slow_drive(self, program: Path) -> float:
        film = self.workshop.film(SIZE, 4)
        with mounts.slow_drive(film, "200M").mounted() as drive:
            reader = mounts.Reader(program.name, ASSET, [program, "mount", "-f", drive.path])
            return patterns.read_cold(reader, SEQUENTIAL)[0].speed

    def command(self, name: str, program: Path) -> float:
        film, destination = self.workshop.film(SIZE, 4), self.workshop.folder / "destination"
        more: dict[str, machine.Command] = {
            "verify": [],
            "join": [destination],
            "split": [destination, "--volume-size=600MB"],
        }
        machine.empty_page_cache()
        try:
            return SIZE / 1e6 / machine.seconds([program, name, film, *more[name]])
        finally:
            shutil.rmtree(destination, ignore_errors=True)

    def check(self, program: Path, film: Path) -> float:
        size = sum(file.stat().st_size for file in film.iterdir())
        machine.empty_page_cache()
        return size / 1e6 / machine.seconds([program, "check", film])

    def check_fast(self, program: Path) -> float:
        return self.check(program, essence.feature_reel(self.workshop))

    def check_spinning(self, program: Path) -> float:
        with drives.attached(self.workshop, essence.spinning_film(self.workshop)) as drive:
            return self.check(program, drive.path / "film")

    def library(self, program: Path) -> float:
        """Returns how many packages of a library are mounted in a second, with the disk's metadata cached."""
        point = self.workshop.folder / "mount"
        source = self.workshop.library(library.SMALL, library.ASSETS)
        machine.run(["find", source, "-name", "*.xml", "-exec", "cat", "{}", "+"])
        seconds = machine.seconds([program, "mount", source, point])
        machine.run([program, "unmount", point])
        return library.SMALL / seconds

    def cases(self) -> Iterator[tuple[str, Callable[[Path], float]]]:
        ways = {
            "cold": [SEQUENTIAL],
            "again": [SEQUENTIAL, SEQUENTIAL],
            "frames": [RANDOM_FRAMES],
            "streams": [patterns.streams(4, SIZE)],
        }
        for shape, chunks in [("whole", 1), ("chunked", 4)]:
            for user in ["root", "user"]:
                for way, steps in ways.items():
                    yield f"{shape}-{user}-{way}", partial(self.mount, chunks, steps, user == "root", [], SIZE)
        yield "32-streams", partial(self.mount, 4, [patterns.streams(32, SIZE)], True, [], SIZE)
        yield "10000-chunks", partial(self.mount, 10_000, [SEQUENTIAL], True, [], SIZE)
        yield "20-gib", partial(self.mount, 4, [SEQUENTIAL], True, [], 20 * GIB)
        yield "hashing-mount", partial(self.mount, 4, [SEQUENTIAL], True, ["--verify"], SIZE)
        yield "slow-drive", self.slow_drive
        for name in ["verify", "join", "split"]:
            yield name, partial(self.command, name)
        yield "check-fast", self.check_fast
        yield "check-spinning", self.check_spinning
        yield "library", self.library


def run(workshop: Workshop, report: Report, other: Path, prefixes: list[str]) -> None:
    programs = [workshop.program, Path(shutil.copy(other, workshop.folder / "other-dcpfs"))]
    cases = dict(Bench(workshop, set()).cases())
    if unknown := [prefix for prefix in prefixes if not any(name.startswith(prefix) for name in cases)]:
        raise SystemExit(f"no case starts with {', '.join(unknown)}. There are: {', '.join(cases)}")

    def row(name: str) -> list[str]:
        speeds: dict[Path, list[float]] = defaultdict(list)
        for program in report.interleave(programs):
            speeds[program].append(cases[name](program))
        ours, theirs = (speeds[program] for program in programs)
        ratio = median(ours) / median(theirs)
        report.at_least(f"{name}: times {other.name}", ratio, AS_FAST)
        return [name, spread(ours), spread(theirs), f"{ratio:.2f}"]

    chosen = (name for name in cases if name.startswith(tuple(prefixes or [""])))
    report.table("Side by side: MB/s, or for the library packages a second", ["Case", "This build", other.name, "Ratio"], map(row, chosen))
