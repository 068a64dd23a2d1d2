"""verify and join, beside the tools that people use in their place."""

import shutil
from collections import defaultdict
from statistics import median

from . import machine
from .machine import Command
from .packages import ASSET, GIB, MIB, Workshop, expected_sha1
from .report import Report, spread

CLAIRMETA = """
import logging, sys
logging.disable()
from clairmeta.utils.file import shaone_b64
for path in sys.argv[1:]: shaone_b64(path)
"""
# OpenSSL, and the AWS-LC in dcpfs, both take this for an x86 processor without the SHA instructions.
PROCESSORS = {"as it is": {}, "without SHA instructions": {"OPENSSL_ia32cap": "~0x0:~0x20000000"}}


def run_verify(workshop: Workshop, report: Report) -> None:
    package = workshop.reels(4, 512 * MIB)
    reels = sorted(package.glob("*.mxf"))
    tools: dict[str, Command] = {
        "dcpfs verify": [workshop.program, "verify", package],
        "openssl sha1": ["openssl", "sha1", *reels],
        "ClairMeta's hash check": ["target/venv/bin/python", "-c", CLAIRMETA, *reels],
    }
    # To fill the page cache.
    machine.run(tools["openssl sha1"])
    speeds: dict[tuple[str, str], list[float]] = defaultdict(list)
    for tool, processor in report.interleave([(tool, processor) for processor in PROCESSORS for tool in tools]):
        seconds = machine.seconds(["taskset", "-c", "0,1", *tools[tool]], PROCESSORS[processor])
        speeds[tool, processor].append(2 * GIB / 1e6 / seconds)
    rows = ([tool, *(spread(speeds[tool, processor]) for processor in PROCESSORS)] for tool in tools)
    report.table("Hashing four cached assets of 512 MiB on two cores: MB/s", ["Tool", *PROCESSORS], rows)
    for processor in PROCESSORS:
        ratio = median(speeds["dcpfs verify", processor]) / median(speeds["openssl sha1", processor])
        report.at_least(f"verify, processor {processor}: times openssl", ratio, 1.6)


def run_join(workshop: Workshop, report: Report) -> None:
    film, large = workshop.film(2 * GIB, 4), workshop.film(20 * GIB, 4)
    destination, peak = workshop.folder / "joined", workshop.folder / "peak"
    script = f'mkdir "$0" && cat "$@" >"$0/{ASSET}" && sync && sha1sum "$0/{ASSET}"'
    ours, by_hand, ours_large = "dcpfs join, 2 GiB", "cat, sync and sha1sum, 2 GiB", "dcpfs join, 20 GiB"
    cases: list[tuple[str, int, Command]] = [
        (ours, 2 * GIB, [workshop.program, "join", film, destination]),
        (by_hand, 2 * GIB, ["sh", "-c", script, destination, *workshop.parts(film)]),
    ]
    speeds: dict[str, list[float]] = defaultdict(list)
    peaks: dict[str, float] = defaultdict(float)
    once: tuple[str, int, Command] = (ours_large, 20 * GIB, [workshop.program, "join", large, destination])
    for name, size, command in [*report.interleave(cases), once]:
        machine.empty_page_cache(size)
        try:
            seconds = machine.seconds(["/usr/bin/time", "-f", "%M", "-o", peak, *command])
            if not machine.run(["openssl", "sha1", "-r", destination / ASSET]).startswith(expected_sha1(size)):
                raise SystemExit(f"{name} gave wrong bytes")
        finally:
            shutil.rmtree(destination, ignore_errors=True)
        speeds[name].append(size / 1e6 / seconds)
        peaks[name] = max(peaks[name], int(peak.read_text()) * 1024 / 1e6)
    rows = ([name, spread(taken), f"{peaks[name]:.0f}"] for name, taken in speeds.items())
    report.table("Joining four chunks, cold", ["Tool", "MB/s", "Peak MB"], rows)
    report.at_least("join: times cat, sync and sha1sum", median(speeds[ours]) / median(speeds[by_hand]), 1.5)
    report.at_most("join: peak MB", max(peaks[ours], peaks[ours_large]), 100)
