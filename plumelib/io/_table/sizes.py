"""What size bins hold: the number in each bin, or that per step in the diameter's logarithm."""

import re

import numpy as np

from plumelib.io._table.text import WrongKindError
from plumelib.io.config import BLANK, file_heading
from plumelib.io.metadata import Metadata

_SAID = {
    "dN/dlogDp": r"d[nw] ?[/_]? ?\(?d?[ _]?log",
    "dN/dlnDp": r"d[nw] ?[/_]? ?d[ _]?ln",
    "dN": r"(?<![a-z])d[nw](?![a-z]| ?/ ?\(?[dl]|[ _]d ?l)|(per|in each) (size )?(bin|channel)",
}
_WEIGHTED = r"(?i)(?<=weight[,;:\t]) ?(mass|volume|surface)"
_NO_NUMBER = r"(?<![A-Za-z])(d[MSV](?![a-z])|d[MSV]dl\w+|dN ?/ ?dDp?)"


def to_dndlogdp(
    bins: dict[float, np.ndarray],
    said: str,
    totals: dict[str, np.ndarray],
    given: str | None,
    meta: Metadata,
) -> dict[float, np.ndarray]:
    """`bins`, by diameter in nm, as dN/dlogDp.

    What they hold is `given` by the settings, else shown by one of the `totals` that they add up
    to, else `said` in the file's words. Failing all, it is assumed, with a warning.
    """
    sizes = sorted(bins)
    widths = _widths(np.log10(sizes))
    factors = {"dN/dlogDp": np.ones(len(sizes)), "dN/dlnDp": np.full(len(sizes), np.log(10))}
    factors["dN"] = 1 / widths
    named = [kind for kind, words in _SAID.items() if re.search(words, said.lower())]
    other = re.search(_WEIGHTED, said) or (None if named else re.search(_NO_NUMBER, said))
    if other and not given:
        raise WrongKindError(f"{meta.path}: the size bins hold {other[0].strip()}. Give dN/dlogDp.")
    kind = given or (named[0] if len(named) == 1 else None)
    why = "as the settings say" if given else "as the file says"
    rows = slice(None, None, len(bins[sizes[0]]) // 500 + 1)
    scans = np.nan_to_num(np.column_stack([bins[size][rows] for size in sizes]))
    sums = {k: scans @ (factors[k] * widths) for k in factors}
    fitting = {k: n for k in sums for n, total in totals.items() if _agree(sums[k], total[rows])}
    if fitting and not given:
        shown = kind if kind in fitting else next(iter(fitting))
        if kind not in (None, shown):
            meta.warnings.append(f"the file says {kind}, but its total shows {shown}, which holds")
        kind, why = shown, f"which adds up to {fitting[shown]!r}"
    elif totals and kind not in fitting:
        meta.warnings.append(f"the size bins do not add up to {next(iter(totals))!r}. Check both.")
    if kind is None:
        kind, why = "dN/dlogDp", "as is assumed"
        meta.warnings.append(
            "the size bins are assumed to hold dN/dlogDp. If they hold the number in each bin, dN, "
            f"results are {1 / widths.mean():.3g} times too low. Say which:\n\n"
            f'{file_heading(meta.path)}\nsize_bins = "{BLANK}"  # "dN/dlogDp" or "dN"'
        )
    meta.columns["size bins"] = f"{kind}, {why}"
    return {
        s: bins[s] if f == 1 else bins[s] * f for s, f in zip(sizes, factors[kind], strict=True)
    }


def _widths(logs: np.ndarray) -> np.ndarray:
    """Each bin's width in decades. Bins that are even but for rounding get one width."""
    step = (logs[-1] - logs[0]) / (len(logs) - 1)
    if np.abs(logs - np.linspace(logs[0], logs[-1], len(logs))).max() > 0.003:
        return np.gradient(logs)
    is_whole = abs(round(1 / step) * step - 1) < 0.005  # so many bins a decade
    return np.full(len(logs), 1 / round(1 / step) if is_whole else step)


def _agree(summed: np.ndarray, total: np.ndarray) -> bool:
    both = (summed > 0) & (total > 0)
    return bool(both.any() and abs(np.median(summed[both] / total[both]) - 1) < 0.1)
