"""Finished points that a store could not take. They wait in files beside it, until any call can move them in."""

import glob
import json
import os
import uuid
from pathlib import Path
from typing import Any

from pollsim.io.files import write_whole


class Unsaved:
    """Each file is written once and whole, so several processes may add them and take them in."""

    def __init__(self, store: Path) -> None:
        self._prefix = f"{os.path.realpath(store)}-unsaved-"

    def add(self, rows: list[Any]) -> Path:
        """Keep these rows of the table `points` in a new file."""
        file = Path(f"{self._prefix}{uuid.uuid4().hex}.json")
        write_whole(file, lambda draft: draft.write_text(json.dumps(rows)))
        return file

    def read(self, kinds: list[type]) -> dict[Path, list[Any]]:
        """Return the rows of each file whose cells are of these kinds. Any other file is left alone."""
        found = {}
        for file in map(Path, glob.glob(f"{glob.escape(self._prefix)}*.json")):
            try:
                rows = json.loads(file.read_text())
                if all(list(map(type, row)) == kinds for row in rows):
                    found[file] = rows
            except (OSError, TypeError, ValueError):  # another process has taken it in, or it is damaged
                continue
        return found
