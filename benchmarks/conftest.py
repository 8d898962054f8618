"""Prints what the benchmarks measured, as Markdown tables."""

from collections import defaultdict

import pytest

TABLES = defaultdict(list)


@pytest.fixture
def report():
    """Add a row, given as columns by name, to the table with this title."""
    return lambda title, row: TABLES[title].append(row)


def pytest_terminal_summary(terminalreporter):
    for title, rows in TABLES.items():
        header = list(rows[0])
        lines = [header, ["---"] * len(header), *([row.get(column, "") for column in header] for row in rows)]
        terminalreporter.write_line("\n".join(["", title, "", *(f"| {' | '.join(line)} |" for line in lines)]))
