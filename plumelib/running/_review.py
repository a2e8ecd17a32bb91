"""What a person decided in the report, applied to the plume table."""

import pandas as pd

from plumelib.io.windows import _CHANGES, _STATUS

_KEPT = ["start", "peak", "end", "duration_s"]


def reviewed(table: pd.DataFrame, windows: pd.DataFrame | None) -> tuple[pd.DataFrame, list[str]]:
    """`table`, a row for each of `windows`, without the results of rejected ones; and a note.

    A rejected window is measured with the rest, which keeps it out of their backgrounds.
    """
    if windows is None or _STATUS not in windows:
        return table, []
    made = {change: windows[_STATUS].str.contains(change).to_numpy(bool) for change in _CHANGES}
    kept = pd.Series(~made["rejected"], table.index)
    table = table.assign(**{c: table[c].where(kept) for c in table.columns.difference(_KEPT)})
    table["flags"] = table["flags"].where(kept, "rejected")
    counts = ", ".join(f"{rows.sum()} {change}" for change, rows in made.items() if rows.any())
    return table, [f"Changed in review: {counts}. See {_STATUS} in plumes.csv."] if counts else []
