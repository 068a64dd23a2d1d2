"""verify and join, beside the tools that people use in their place."""

import math
import os
import shutil
import subprocess
import time
from collections import defaultdict
from pathlib import Path
from statistics import median

from generators.noise import expected_sha1

from . import machine
from .machine import Command
from .packages import ASSET, GIB, MIB, Workshop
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
    two_at_once = 'openssl sha1 "$0" "$1" & openssl sha1 "$2" "$3"; wait'
    tools: dict[str, Command] = {
        "dcpfs verify, root": [workshop.program, "verify", package],
        "dcpfs verify, user": [*machine.AS_ORDINARY_USER, workshop.program, "verify", "--no-record", package],
        "openssl sha1": ["openssl", "sha1", *reels],
        "two of openssl sha1": ["sh", "-c", two_at_once, *reels],
        "ClairMeta's hash check": ["target/venv/bin/python", "-c", CLAIRMETA, *reels],
    }
    speeds: dict[tuple[str, str], list[float]] = defaultdict(list)
    for tool, processor in report.interleave([(tool, processor) for processor in PROCESSORS for tool in tools]):
        machine.empty_page_cache()
        seconds = machine.seconds(["taskset", "-c", "0,1", *tools[tool]], PROCESSORS[processor])
        speeds[tool, processor].append(2 * GIB / 1e6 / seconds)
    rows = ([tool, *(spread(speeds[tool, processor]) for processor in PROCESSORS)] for tool in tools)
    report.table("Hashing four assets of 512 MiB, cold, on two cores: MB/s", ["Tool", *PROCESSORS], rows)
    for (tool, processor), taken in speeds.items():
        if tool.startswith("dcpfs"):
            ratio = median(taken) / median(speeds["openssl sha1", processor])
            report.at_least(f"{tool}, processor {processor}: times openssl", ratio, 1.7)


def bytes_written(command: Command, kill_after: float = math.inf) -> int:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while True:
            has_ended = os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)
            written = int(Path(f"/proc/{process.pid}/io").read_text().split()[3])
            if has_ended and process.wait() != 0:
                raise SystemExit(f"{command} failed")
            if has_ended or written >= kill_after:
                process.kill()
                return written
            time.sleep(0.002)


def run_resume(workshop: Workshop, report: Report) -> None:
    film, destination, rows = workshop.film(2 * GIB, 1), workshop.folder / "destination", []
    for name in ["join", "split"]:
        try:
            bytes_written([workshop.program, name, film, destination], 0.8 * 2 * GIB)
            share = bytes_written([workshop.program, name, film, destination]) / (2 * GIB)
            if not machine.run(["openssl", "sha1", "-r", destination / ASSET]).startswith(expected_sha1(2 * GIB)):
                raise SystemExit(f"{name} gave wrong bytes")
        finally:
            shutil.rmtree(destination, ignore_errors=True)
        rows.append([name, f"{share:.0%}"])
        report.at_most(f"{name}: share written after a kill", share, 0.4)
    report.table("Killed 80% through a track of 2 GiB", ["Command", "Written by the next run"], rows)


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
