"""The reference models and their right answers; reference/README.md describes them."""

import json
from pathlib import Path

MIXED, PUBLISHED = (
    json.loads((Path(__file__).parent / "reference" / name).read_text()) for name in ("mixed.json", "published.json")
)
