"""Prints what ClairMeta finds in each package, as one JSON list of sorted lists."""

import json
import logging
import os
import sys

from clairmeta import DCP

logging.disable(logging.CRITICAL)


def report(folder):
    try:
        _, result = DCP(folder).check()
    except KeyError as error:
        # It gets as far as the composition of an IMF package, which it can't read.
        return [repr(error)]
    assert len(result.checks) > 10
    errors = (error for check in result.checks_failed() for error in check.errors)
    lines = (f"{error.full_name()}: {error.message}" for error in errors)
    # Its messages quote the folder's path and name, which are the user's choice.
    return sorted(line.replace(folder, "").replace(f"got {os.path.basename(folder)}", "got") for line in lines)


print(json.dumps([report(folder) for folder in sys.argv[1:]]))
