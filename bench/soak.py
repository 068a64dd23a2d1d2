"""Fails on a wrong byte, an error from a drive that stayed, or growth in memory, threads or descriptors."""

import os
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from generators.noise import content, write_asset
from generators.package import write_documents

from . import machine, mounts
from .packages import ASSET, MIB, Workshop

# Each film's size, and so its bytes, is its own. The first stays, and the others' volumes come and go.
SIZES = [96 * MIB, 64 * MIB, 65 * MIB, 66 * MIB]
VOLUMES, BAYS, PERIODS = 2, 9, 10
MEMORY_MARGIN = 1.15


def make_drives(folder: Path) -> list[Path]:
    images = []
    for size in SIZES:
        volumes = [folder / ("bays" if size == SIZES[0] else "") / f"{size}-{n}" for n in range(VOLUMES)]
        write_documents(volumes, [write_asset(volumes, ASSET, size, 2 * VOLUMES + 1)])
        for volume in volumes if size != SIZES[0] else []:
            images.append(volume.with_suffix(".img"))
            machine.run(["mke2fs", "-q", "-t", "ext2", "-d", volume, images[-1], "64M"])
    return images


def swap_drives(images: list[Path], folder: Path, seed: int, until: float) -> Counter[str]:
    chance, counts = random.Random(seed), Counter[str]()
    bays = [folder / f"bay{number}" for number in range(BAYS)]
    mounted: dict[Path, Path] = {}
    while time.monotonic() < until:
        absent = [image for image in images if image not in mounted]
        if absent and chance.random() < 0.75:
            image, bay = chance.choice(absent), chance.choice([bay for bay in bays if bay not in mounted.values()])
            bay.mkdir(exist_ok=True)
            machine.run(["mount", "-o", "loop,ro", image, bay])
            mounted[image] = bay
        elif mounted:
            machine.run(["umount", "--lazy", mounted.pop(chance.choice(list(mounted)))])
        counts["drive changes"] += 1
        time.sleep(chance.uniform(0.1, 1.5))
    for bay in mounted.values():
        machine.run(["umount", "--lazy", bay])
    return counts


def read_films(point: Path, films: dict[int, bytes], seed: int, until: float) -> Counter[str]:
    chance, counts = random.Random(seed), Counter[str]()
    while time.monotonic() < until:
        size = 0
        try:
            with chance.choice(sorted(point.glob(f"*/{ASSET}"))).open("rb", buffering=0) as file:
                size = os.fstat(file.fileno()).st_size
                # Or the kernel would soon answer every read by itself.
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
                offset, seeks = 0, chance.choice([0, 0.05, 0.5])
                for _ in range(200):
                    offset = chance.randrange(size) if offset >= size or chance.random() < seeks else offset
                    length = chance.randrange(1, MIB)
                    # A read that meets an error stops short, and the next one gets the error.
                    data = os.pread(file.fileno(), length, offset)
                    if not data or not films[size].startswith(data, offset):
                        counts["FAILED: wrong bytes"] += 1
                    counts["bytes read"] += len(data)
                    offset += len(data)
        except OSError:
            is_steady = size == SIZES[0]
            counts["FAILED: errors from the drive that stayed" if is_steady else "errors from drives that left"] += 1
    return counts


def measure(pid: int) -> tuple[float, int, int]:
    memory = machine.megabytes(f"/proc/{pid}/status", "VmRSS")
    return memory, len(os.listdir(f"/proc/{pid}/task")), len(os.listdir(f"/proc/{pid}/fd"))


def soak(folder: Path, seconds: float) -> bool:
    workshop, images = Workshop(folder), make_drives(folder)
    films = {size: b"".join(content(size)) for size in SIZES}
    flags = ["--watch", "--verify", "--cache-size=32M"]
    reader = mounts.Reader("dcpfs", "", [workshop.program, "mount", "-f", *flags, folder / "bays"])
    counts, measures = Counter[str](), []
    with reader.mounted() as mounted, ThreadPoolExecutor(8) as pool:
        assert mounted.pid
        for period in range(PERIODS):
            until = time.monotonic() + seconds / PERIODS
            jobs = [pool.submit(read_films, mounted.path, films, period * 10 + n, until) for n in range(6)]
            for job in [*jobs, pool.submit(swap_drives, images, folder / "bays", period, until)]:
                counts += job.result()
            # At rest, with the same drives as at every other measure.
            time.sleep(3)
            measures.append(measure(mounted.pid))
            print("At rest: {:.0f} MB, {} threads, {} descriptors".format(*measures[-1]), flush=True)
    print(*(f"{count:,} {name}" for name, count in counts.items()), sep="\n")
    memory, threads, descriptors = map(max, zip(*measures[: PERIODS // 2], strict=True))
    last = measures[-1]
    has_grown = last[0] > memory * MEMORY_MARGIN or last[1] > threads or last[2] > descriptors
    return not has_grown and counts["bytes read"] > 0 and not any(name.startswith("FAILED") for name in counts)


def main() -> None:
    folder = Path(tempfile.mkdtemp(prefix="dcpfs-soak-", dir="/var/tmp"))
    try:
        has_passed = soak(folder, float(sys.argv[1]))
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    print("Passed" if has_passed else "FAILED")
    sys.exit(not has_passed)


main()
