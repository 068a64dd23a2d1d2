"""Tables of medians, and the list of targets."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from statistics import median
from typing import TypeVar

Case = TypeVar("Case")


def spread(values: Iterable[float], digits: int = 0) -> str:
    values = list(values)
    return f"{median(values):,.{digits}f} ±{(max(values) - min(values)) / 2 / median(values):.0%}"


class Report:
    def __init__(self, rounds: int, chart: Path | None) -> None:
        self.rounds = rounds
        self.chart = chart
        self.targets: list[list[str]] = []

    def interleave(self, cases: Sequence[Case]) -> Iterator[Case]:
        """Each case in each round, every other round backwards, so that a drift favours none."""
        for number in range(self.rounds):
            yield from reversed(cases) if number % 2 else cases

    def table(self, title: str, heads: list[str], rows: Iterable[list[str]]) -> None:
        print(f"\n### {title}\n")
        for row in chain([heads, ["---"] * len(heads)], rows):
            print(f"| {' | '.join(row)} |", flush=True)

    def at_least(self, case: str, value: float, target: float) -> None:
        self.add_target(case, value, f"at least {target:g}", value >= target)

    def at_most(self, case: str, value: float, target: float) -> None:
        self.add_target(case, value, f"at most {target:g}", value <= target)

    def add_target(self, case: str, value: float, target: str, is_met: bool) -> None:
        shown = f"{value:.0f}" if value >= 100 or isinstance(value, int) else f"{value:.2f}"
        self.targets.append([case, shown, target, "met" if is_met else "**missed**"])

    def print_targets(self) -> None:
        self.table("Targets", ["Case", "Measured", "Target", "Result"], self.targets)
