"""An encrypted film's movie and its check, beside the same film in the clear."""

from collections import defaultdict
from statistics import median

from generators.delivery import Delivery
from generators.film import Film, Reel

from . import machine
from .essence import CAT, FRAME_SIZE, seconds
from .mounts import Reader
from .packages import Workshop
from .report import Report, spread

MOVIE = "movies/Film.mov"


def run(workshop: Workshop, report: Report) -> None:
    # Six reels, since the generator holds a whole track in memory.
    delivery = workshop.once("movie-encrypted", Delivery([Reel(300)] * 6, frame_size=FRAME_SIZE).write)
    plain = workshop.once("movie-six-reels", Film([Reel(300)] * 6, frame_size=FRAME_SIZE).write)
    sources: dict[str, machine.Command] = {
        "plain": [plain],
        "encrypted": ["--key", delivery / "screen/key.pem", delivery / "film", delivery / "kdms"],
    }
    reading: dict[str, list[float]] = defaultdict(list)
    checking: dict[str, list[float]] = defaultdict(list)
    for name in report.interleave(list(sources)):
        reading[name].append(seconds(Reader(name, MOVIE, [workshop.program, "mount", "-f", *sources[name]]), CAT))
        machine.empty_page_cache()
        checking[name].append(machine.seconds([workshop.program, "check", *sources[name]]))
    rows = ([name, spread(reading[name], 2), spread(checking[name], 2)] for name in sources)
    report.table("A film of 2.3 GB, cold: seconds", ["Film", "Reading the movie", "check"], rows)
    report.at_least("An encrypted movie: times a plain one", median(reading["plain"]) / median(reading["encrypted"]), 0.7)
    report.at_least("check --key: times a plain check", median(checking["plain"]) / median(checking["encrypted"]), 0.5)
