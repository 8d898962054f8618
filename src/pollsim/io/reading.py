"""What a user may say about a file that the file does not say itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from pollsim.checks import checked, respelled, show, unknown, whole
from pollsim.checks.spelling import plain_key
from pollsim.errors import ModelError
from pollsim.io.decoding import read_encoding
from pollsim.io.units import read_unit

DAY_FIRST, MONTH_FIRST, SPREADSHEET, NUMBERS = DATES = "day-first", "month-first", "spreadsheet", "numbers"
Columns = Mapping[str, str | list[str] | tuple[str, ...]]


@dataclass(frozen=True)
class Reading:
    """The options of reading, checked. None leaves one to the file.

    Attributes:
        columns: For some of pollsim's names, the user's column; or two, of a date and a time of day.
        sheet: A workbook's sheet, by its name or its position from 0.
        encoding: That of a text file.
        unit: The model's unit of time.
        dates: One of DATES.
    """

    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    sheet: str | int | None = None
    encoding: str | None = None
    unit: str | None = None
    dates: str | None = None

    @classmethod
    def of(
        cls,
        columns: object = None,
        sheet: object = None,
        encoding: object = None,
        unit: object = None,
        dates: object = None,
    ) -> Self:
        """Check the user's keywords."""
        if dates is not None and (dates := respelled(dates, DATES)) not in DATES:
            raise ModelError(unknown("value", dates, DATES), ["dates"])
        return cls(
            {} if columns is None else checked(_read_columns, columns, "columns"),
            sheet if sheet is None or isinstance(sheet, str) else checked(whole(0), sheet, "sheet"),
            None if encoding is None else checked(read_encoding, encoding, "encoding"),
            None if unit is None else checked(read_unit, unit, "unit"),
            None if dates is None else str(dates),
        )

    @property
    def own_names(self) -> list[str]:
        """The names of the user's columns that `columns` points to."""
        return [name for names in self.columns.values() for name in names]


def _read_columns(value: object) -> dict[str, tuple[str, ...]]:
    if not isinstance(value, Mapping):
        raise ModelError(
            f"must give your column for each of our names, as in {{'queue': 'product'}}; got {show(value)}"
        )
    columns = {}
    for key, given in value.items():
        names = tuple(given) if isinstance(given, list | tuple) else (given,)
        if not isinstance(key, str) or not names or not all(isinstance(name, str) and name.strip() for name in names):
            raise ModelError(f"must give the name of a column for {show(key)}, got {show(given)}")
        columns[plain_key(key)] = names
    return columns
