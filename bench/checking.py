"""A whole check of a film beside ClairMeta's, and its memory for a short and a long film."""

import subprocess
from collections import defaultdict
from statistics import median

from . import machine
from .essence import feature_reel, two_hours
from .packages import Workshop
from .report import Report, spread

CLAIRMETA = "import sys, clairmeta; clairmeta.DCP(sys.argv[1]).check()"


def cost(command: machine.Command) -> tuple[float, float]:
    """Returns the CPU seconds of a command with its children, cold, and its peak memory in MB."""
    machine.empty_page_cache()
    result = subprocess.run(["time", "-f", "%U %S %M", *command], check=True, capture_output=True, text=True)
    user, system, kilobytes = map(float, result.stderr.splitlines()[-1].split())
    return user + system, kilobytes * 1024 / 1e6


def run(workshop: Workshop, report: Report) -> None:
    tools: dict[str, machine.Command] = {
        "dcpfs check": [workshop.program, "check", feature_reel(workshop)],
        "ClairMeta": ["target/venv/bin/python", "-c", CLAIRMETA, feature_reel(workshop)],
        "dcpfs check, 172,800 frames": [workshop.program, "check", two_hours(workshop)],
    }
    costs: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for tool in report.interleave(list(tools)):
        costs[tool].append(cost(tools[tool]))
    seconds = {tool: [each[0] for each in own] for tool, own in costs.items()}
    rows = ([tool, spread(seconds[tool], 2), spread(each[1] for each in own)] for tool, own in costs.items())
    report.table("Checking 1,800 frames of 2.3 GB, cold", ["Tool", "CPU seconds", "Peak MB"], rows)
    report.at_most("check: CPU time, times ClairMeta's", median(seconds["dcpfs check"]) / median(seconds["ClairMeta"]), 0.5)
