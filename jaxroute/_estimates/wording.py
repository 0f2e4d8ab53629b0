"""Times, counts and tables as text."""

from collections.abc import Container, Sequence

UNITS = (
    ("years", 31_557_600),
    ("days", 86_400),
    ("h", 3600),
    ("min", 60),
    ("s", 1),
    ("ms", 1e-3),
    ("us", 1e-6),
    ("ns", 1e-9),
)


def duration(seconds: float) -> str:
    """To three digits, in the largest unit that it fills."""
    unit, size = next((entry for entry in UNITS if seconds >= 0.9995 * entry[1]), UNITS[-1] if seconds else ("s", 1))
    return f"{seconds / size:,.0f} {unit}" if seconds / size >= 100 else f"{seconds / size:.3g} {unit}"


def microseconds(seconds: float) -> str:
    return f"{seconds * 1e6:,.10g} us"


def aligned(rows: Sequence[Sequence[str]], numbers: Container[int]) -> list[str]:
    """The lines of a table, with the columns in `numbers` flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = [">" if column in numbers else "<" for column in range(len(widths))]
    return [
        "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths, strict=True)).rstrip()
        for row in rows
    ]
