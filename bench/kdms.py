"""What a thousand KDMs add to a scan."""

import subprocess
from collections import defaultdict
from pathlib import Path
from statistics import median

from . import machine
from .packages import Workshop
from .report import Report, spread

COUNT = 1000


def write_delivery(folder: Path) -> None:
    """Runs the generator with the system's Python, which has the library that signs."""
    command: machine.Command = ["/usr/bin/python3", "-m", "generators.kdm_cases", folder, "smpte", str(COUNT)]
    subprocess.run(command, check=True, cwd=Path(__file__).parent.parent)


def run(workshop: Workshop, report: Report) -> None:
    delivery = workshop.once("kdms", write_delivery)
    sources = {"the film": [delivery / "film"], "with 1,000 KDMs": [delivery / "film", delivery / "many"]}
    commands = ["ls", "check"]
    taken: dict[tuple[str, str], list[float]] = defaultdict(list)
    for command, name in report.interleave([(command, name) for command in commands for name in sources]):
        machine.empty_page_cache()
        taken[command, name].append(machine.seconds([workshop.program, command, *sources[name]]))
    rows = ([command, *(spread(taken[command, name], 2) for name in sources)] for command in commands)
    report.table("A scan, cold: seconds", ["Command", *sources], rows)
    for command in commands:
        alone, with_kdms = (median(taken[command, name]) for name in sources)
        report.at_most(f"What 1,000 KDMs add to {command}: seconds", with_kdms - alone, 1)
