"""Lines of CSV in which a spreadsheet finds no formula."""

import csv
import io
from collections.abc import Iterable

FORMULA_STARTS = ("=", "+", "-", "@", "'")  # and the mark itself, so that two names never give one cell


def cell_text(value: object) -> str:
    """On one line, so that a torn row is easy to tell. What would start a formula is marked as text."""
    text = "" if value is None else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))
    return f"'{text}" if text.lstrip().startswith(FORMULA_STARTS) else text


def csv_line(cells: Iterable[str]) -> str:
    line = io.StringIO()
    # Some spreadsheets split at semicolons, and would find a formula after one.
    cells = list(cells)
    quoting = csv.QUOTE_ALL if any(";" in text for text in cells) else csv.QUOTE_MINIMAL
    csv.writer(line, quoting=quoting, lineterminator="\n").writerow(cells)  # type: ignore[arg-type]
    return line.getvalue()
