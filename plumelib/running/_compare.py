"""Whether a rerun's table or picture is the stored one, but for the rounding of another machine."""

import csv
from decimal import Decimal, InvalidOperation
from pathlib import Path

import numpy as np
from PIL import Image

TOLERANCES = (
    "decimals within one unit of their last digit and 1 %; whole numbers and text exactly; "
    "pictures within 32 of 255 levels at every pixel, and half a level on average"
)


def difference(stored: Path, new: Path) -> str | None:
    """How the CSV or PNG file `new` differs from `stored` beyond `TOLERANCES`, or None."""
    if not stored.is_file():
        return "not among the stored results"
    if stored.read_bytes() == new.read_bytes():
        return None
    return (_of_pictures if new.suffix == ".png" else _of_tables)(stored, new)


def _of_pictures(stored: Path, new: Path) -> str | None:
    # Another processor gives a fit other last bits. They shade a line's edge a level darker,
    # and from that one pixel the whole palette is chosen anew.
    try:
        before, after = (np.asarray(Image.open(p).convert("RGB"), int) for p in (stored, new))
    except OSError:
        return "the stored picture cannot be read"
    if before.shape != after.shape:
        return "the picture has another size"
    change = np.abs(after - before).max(axis=2)
    if change.max() <= 32 and change.mean() <= 0.5:
        return None
    return f"{(change > 8).sum()} pixels differ visibly"


def _of_tables(stored: Path, new: Path) -> str | None:
    texts = (path.read_text(encoding="utf-8", errors="replace") for path in (stored, new))
    before, after = (list(csv.reader(text.splitlines(keepends=True))) for text in texts)
    if before[:1] != after[:1]:
        return "the table has other columns"
    if list(map(len, before)) != list(map(len, after)):
        return f"the table had {len(before) - 1} rows, and has {len(after) - 1}"
    moved = [
        f"{column} in row {number} from {old or 'empty'} to {now or 'empty'}"
        for number, rows in enumerate(zip(before, after, strict=True))
        for column, old, now in zip(before[0], *rows, strict=False)
        if old != now and not _rounded_apart(old, now)
    ]
    return f"{moved[0]}{f', and {len(moved) - 1} more' * (len(moved) > 1)}" if moved else None


def _rounded_apart(first: str, second: str) -> bool:
    try:
        a, b = Decimal(first), Decimal(second)
        unit = Decimal(10) ** min(int(number.as_tuple().exponent) for number in (a, b))
    except (InvalidOperation, ValueError):  # text, or not finite
        return False
    return "." in first + second and abs(a - b) <= min(unit, max(abs(a), abs(b)) / 100)
