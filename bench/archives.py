"""A track in a zip, beside the plain file and two other mounters."""

import base64
import shutil
import zipfile
from collections import defaultdict
from pathlib import Path
from statistics import median

from generators.noise import content, expected_sha1
from generators.package import Asset, Chunk, new_id, write_documents

from . import machine, mounts, patterns
from .mounts import Reader
from .packages import ASSET, GIB, MIB, Workshop
from .patterns import SEQUENTIAL
from .report import Report, spread

SIZE, LARGE = 1536 * MIB, 20 * GIB


def zipped(workshop: Workshop, level: int) -> Path:
    film = workshop.film(SIZE, 1) / "vol1"

    def make(folder: Path) -> None:
        folder.mkdir()
        machine.run(["zip", f"-qj{level}", folder / "film.zip", *film.iterdir()])

    return workshop.once(f"zip-{level}", make) / "film.zip"


def readers(workshop: Workshop, archive: Path) -> list[Reader]:
    cached = ["env", f"XDG_CACHE_HOME={workshop.folder / 'cache'}"]
    return [
        Reader("dcpfs", ASSET, [*cached, workshop.program, "mount", "-f", archive]),
        Reader("ratarmount", ASSET, [*cached, "target/venv/bin/ratarmount", "-f", "--index-file", ":memory:", archive]),
        Reader("fuse-zip", ASSET, ["fuse-zip", "-f", "-r", archive]),
    ]


def seconds_to_the_end(reader: Reader) -> float:
    with reader.mounted() as mounted:
        machine.empty_page_cache(SIZE)
        return machine.seconds(
            ["dd", f"if={mounted.path}", "of=/dev/null", "bs=64k", f"skip={SIZE // 65536 - 1}", "status=none"]
        )


def run(workshop: Workshop, report: Report) -> None:
    stored, deflated = (readers(workshop, zipped(workshop, level)) for level in [0, 1])
    for reader in [stored[0], deflated[0]]:
        patterns.check_bytes(reader, expected_sha1(SIZE))
    plain: list[float] = []
    taken: dict[str, list[list[float]]] = defaultdict(list)
    for first, second in report.interleave(list(zip(stored, deflated, strict=True))):
        plain.append(patterns.read_cold(mounts.native(workshop.film(SIZE, 1)), SEQUENTIAL)[0].speed)
        speeds = [patterns.read_cold(reader, SEQUENTIAL)[0].speed for reader in [first, second]]
        shutil.rmtree(workshop.folder / "cache", ignore_errors=True)
        taken[first.name].append([*speeds, seconds_to_the_end(second), seconds_to_the_end(second)])
    speed = median(plain)
    scales = [1 / speed, 1 / speed, speed * 1e6 / SIZE, speed * 1e6 / SIZE]
    ratios = {
        name: [
            [value * scale for value in column] for column, scale in zip(zip(*rounds, strict=True), scales, strict=True)
        ]
        for name, rounds in taken.items()
    }
    heads = [
        "Tool",
        "Stored, times plain",
        "Deflated, times plain",
        "To the end, in passes",
        "The same, on the next mount",
    ]
    rows = ([name, *(spread(column, 2) for column in columns)] for name, columns in ratios.items())
    report.table(f"A track of 1.5 GiB in a zip, cold. The plain file reads at {spread(plain)} MB/s", heads, rows)
    ours = [median(column) for column in ratios["dcpfs"]]
    report.at_least("A stored track: times the plain file", ours[0], 0.85)
    report.at_least("A deflated track: times the plain file", ours[1], 0.5)
    report.at_most("The end of a deflated track, at first: passes", ours[2], 2)
    report.at_most("The end of a deflated track, on the next mount: passes", ours[3], 0.2)


def make_large(folder: Path) -> None:
    """The track deflates throughout, so that each checkpoint needs its window. The plain one is a hole."""
    plain = folder / "plain"
    plain.mkdir(parents=True)
    asset = Asset(new_id(), [Chunk(ASSET, 1, 0, LARGE)], size=LARGE, hash=base64.b64encode(bytes(20)).decode())
    write_documents([plain], [asset])
    piece = next(content(MIB))[:4096] * 256
    with zipfile.ZipFile(folder / "film.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path in plain.iterdir():
            archive.write(path, path.name)
        with archive.open(ASSET, "w", force_zip64=True) as track:
            for _ in range(LARGE // MIB):
                track.write(piece)
    with (plain / ASSET).open("wb") as file:
        file.write(piece)
        file.truncate(LARGE)


def run_memory(workshop: Workshop, report: Report) -> None:
    folder = workshop.once("zip-large", make_large)
    shutil.rmtree(workshop.folder / "cache", ignore_errors=True)
    plain = Reader("plain", ASSET, [workshop.program, "mount", "-f", "--no-passthrough", folder / "plain"])
    peaks = [
        patterns.read_cold(reader, SEQUENTIAL)[0].memory
        for reader in [plain, readers(workshop, folder / "film.zip")[0]]
    ]
    report.table("Reading a track of 20 GiB: peak MB", ["Plain", "Deflated"], [[f"{peak:.0f}" for peak in peaks]])
    report.at_most("A deflated track of 20 GiB: MB above a plain one", peaks[1] - peaks[0], 100)
