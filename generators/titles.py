"""Writes many films with one start of Python, for a table of tests.

python3 -m generators.titles CLASS TABLE FOLDER

CLASS is `film.Film` or a subclass, by its module and name. TABLE is a JSON file with a list of objects that have that
class's fields. Each film gets a subfolder, named by its place in the list from 0.
"""

import json
import pkgutil
import sys
from pathlib import Path

from .film import from_options


def main() -> None:
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    name, table, folder = sys.argv[1:]
    kind = pkgutil.resolve_name(f"{__package__}.{name}")
    for number, options in enumerate(json.loads(Path(table).read_text())):
        from_options(kind, options).write(Path(folder, str(number)))


if __name__ == "__main__":
    main()
