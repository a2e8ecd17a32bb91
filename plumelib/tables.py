"""How a result table is shown and stored: the same text on every machine."""

import math
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"\s*(?:[=@]|[+-](?![\d.eE+\-± %]*$))")


def number_text(value: float, digits: int = 3) -> str:
    """`value` to `digits` significant figures; empty if it is missing."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    text = f"{value + 0.0:.{digits}g}"  # adding 0.0 turns -0.0 into 0.0
    return f"{float(text):.0f}" if "e+" in text and abs(value) < 1e6 else text


def as_text(
    table: pd.DataFrame, digits: int = 3, column_digits: Mapping[str, int] | None = None
) -> pd.DataFrame:
    """`table` with every cell as text. A named index becomes the first columns.

    Floats keep `digits` significant figures, or as many as `column_digits` gives their column.
    Integers stay whole, times are ISO 8601 in UTC, and a missing value is empty.
    """
    return pd.DataFrame(_cells(_flat(table), digits, column_digits))


def csv_text(
    table: pd.DataFrame, digits: int = 3, column_digits: Mapping[str, int] | None = None
) -> str:
    """`table` as CSV, rounded by `as_text`.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    table = _flat(table)
    cells = _cells(table, digits, column_digits)
    # Numbers need no quotes, and `csv.writer` would spend most of its time finding that out.
    columns = [
        own if kind.kind in "fiubM" else map({text: _csv_cell(text) for text in set(own)}.get, own)
        for own, kind in zip(cells.values(), table.dtypes, strict=True)
    ]
    lines = map(",".join, [map(_csv_cell, cells), *zip(*columns, strict=True)])
    return "".join(f"{line}\n" if line or not cells else '""\n' for line in lines)


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(drop=all(name is None for name in table.index.names))


def _cells(table: pd.DataFrame, digits: int, own: Mapping[str, int] | None) -> dict[str, list[str]]:
    return {str(c): _column_text(table[c], (own or {}).get(c, digits)) for c in table}


def _csv_cell(text: str) -> str:
    text = f"'{text}" if _FORMULA.match(text) else text
    return '"' + text.replace('"', '""') + '"' if re.search('[,"\n\r]', text) else text


def _column_text(column: pd.Series, digits: int) -> list[str]:
    if column.dtype.kind == "M":
        times = pd.DatetimeIndex(pd.to_datetime(column, utc=True)).tz_localize(None).round("ms")
        whole = bool((times.dropna().microsecond == 0).all())
        text = np.datetime_as_string(times.to_numpy(), "s" if whole else "ms", "UTC")
        return np.where(times.isna(), "", text).tolist()
    if column.dtype.kind == "f":
        values = column.to_numpy(dtype=float, na_value=np.nan) + 0.0
        # Most cells need no more than the format, and long tables have millions of them.
        cells = (f"%.{digits}g " * len(values) % tuple(values.tolist())).replace("nan", "")
        texts, size = cells.split(" ")[:-1], np.abs(values)
        for row in np.flatnonzero((size >= 10**digits - 1) & (size < 1e6)).tolist():
            texts[row] = number_text(values[row], digits)
        return texts
    if column.dtype == "str":
        return list(column.fillna("").tolist())
    return [
        "" if pd.isna(v) else number_text(v, digits) if isinstance(v, float) else str(v)
        for v in column.tolist()
    ]
