"""Measures dcpfs beside the native file and its peers, and prints Markdown."""

import argparse
import shutil
import tempfile
from pathlib import Path

from . import (
    archives,
    beside,
    checking,
    decryption,
    essence,
    kdms,
    library,
    machine,
    movies,
    reads,
    record,
    scale,
    spinning,
    stall,
    transfer,
)
from .packages import Workshop
from .report import Report

SECTIONS = {
    "reads": reads.run,
    "slow-drive": reads.run_behind_slow_drive,
    "read-loop": reads.run_untouched,
    "spinning": spinning.run_readers,
    "spinning-verify": spinning.run_verify,
    "stall": stall.run,
    "copies": stall.run_beside_copies,
    "background-checks": record.run_beside_checks,
    "long-play": stall.run_long,
    "archives": archives.run,
    "archive-memory": archives.run_memory,
    "movies": movies.run,
    "frames": essence.run_frames,
    "frames-spinning": essence.run_spinning,
    "mix": essence.run_mix,
    "frame-listing": essence.run_listing,
    "resume": transfer.run_resume,
    "scale": scale.run,
    "library": library.run,
    "kdms": kdms.run,
    "verify": transfer.run_verify,
    "check": checking.run,
    "changed": record.run_changed,
    "decryption": decryption.run,
    "join": transfer.run_join,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--rounds", type=int, default=5, help="how often each case is measured (default: 5)")
    parser.add_argument("--folder", type=Path, help="keep the test data (about 100 GB) here, for the next run")
    parser.add_argument("--chart", type=Path, help="draw the cold reads into this SVG file")
    parser.add_argument(
        "--beside",
        type=Path,
        metavar="PROGRAM",
        help="measure each way of reading beside another build of dcpfs. A SECTION is then the start of a case's name",
    )
    arguments = parser.parse_args()
    if not arguments.beside and (unknown := set(arguments.sections) - set(SECTIONS)):
        parser.error(f"no such section: {', '.join(unknown)}")

    folder = arguments.folder or Path(tempfile.mkdtemp(prefix="dcpfs-bench-", dir="/var/tmp"))
    try:
        workshop = Workshop(folder.resolve())
        machine.open_fuse_to_all()
        report = Report(arguments.rounds, arguments.chart)
        print(f"{machine.describe(folder)}. Medians of {arguments.rounds} interleaved rounds, ± half the range.")
        if arguments.beside:
            beside.run(workshop, report, arguments.beside, arguments.sections)
        else:
            for name in arguments.sections or SECTIONS:
                SECTIONS[name](workshop, report)
        report.print_targets()
    finally:
        if not arguments.folder:
            shutil.rmtree(folder)


main()
