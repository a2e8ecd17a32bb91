"""Table work of notebooks 20, 21 and 71: the layout of Kivekäs et al. (2014), and the truth."""

import json
import re
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from plumelib.campaign import Campaign
from plumelib.io.models.hysplit import read_trajectories
from plumelib.io.published import read_published
from plumelib.running.notebook import execute, find_notebook
from plumelib.settings import ContributionSettings
from plumelib.station import airmass, summary
from plumelib.station.contribution import StationAnalysis
from plumelib.station.scans import station_series

_PAPER = "kivekas2014"


def printed(name: str) -> pd.Series | pd.DataFrame:
    """A printed table by its labels; for ``text``, the values by name."""
    table = read_published(_PAPER, name)
    if name == "text":
        return table.set_index("name")["value"]
    return table.set_index([c for c in ("day_type", "quantity", "period") if c in table])


def beside_printed(table: pd.DataFrame, name: str, key: str = "quantity") -> pd.DataFrame:
    """`table` with the paper's values in further columns."""
    paper = read_published(_PAPER, name, as_printed=True).set_index(key)
    return table.join(paper.drop(columns="unit", errors="ignore").add_prefix("printed_"), on=key)


def trajectories(campaign: Campaign) -> pd.DataFrame | None:
    """The endpoints in the campaign's ``trajectories/``, or None."""
    if not (campaign.folder / "trajectories").is_dir():
        return None
    endpoints, read = read_trajectories([campaign.folder / "trajectories"])
    campaign.note(read)
    return endpoints


def ship_counts(ships: pd.DataFrame) -> pd.DataFrame:
    """The spread of the daily counts, beside that of Sect. 4.1."""
    rows = {"p10": ships.quantile(0.1), "mean": ships.mean(), "p90": ships.quantile(0.9)}
    counts, text = pd.DataFrame(rows).rename_axis("daily"), printed("text")
    for column in rows:
        counts[f"printed_{column}"] = [text[f"{name}_{column}"] for name in counts.index]
    return counts


def table01(in_campaign: pd.Series, day_types: pd.Series) -> pd.DataFrame:
    """The days of each type in the campaign, and their share of all days with trajectories."""
    table = pd.DataFrame(index=pd.Index(airmass.DAY_TYPES, name="day_type"))
    table["days"] = in_campaign.value_counts()
    table["period_pct"] = 100 * in_campaign.value_counts(normalize=True)
    table["year_pct"] = 100 * day_types.value_counts(normalize=True)
    table = table.fillna(0)
    table.loc["total"] = table.sum()
    return beside_printed(table.astype({"days": int}), "table01", "day_type")


def table02(analysis: StationAnalysis, settings: ContributionSettings) -> pd.DataFrame:
    """The plumes' figures, beside the printed ones."""
    table = summary.plume_statistics(analysis)
    table["quantity"] = table["quantity"].str.replace("PM", _mass_name(settings))
    return beside_printed(table, "table02")


def table04(shares: pd.DataFrame, analysis: StationAnalysis) -> pd.DataFrame:
    """The campaign's `shares` under the paper's labels, beside the printed ones."""
    named = shares.rename(index={"all days": "year"})
    if len(analysis.sizes.columns):
        named = named.rename(index={"n": "number", "v": "PM0.15"})
    return named.join(printed("table04").add_prefix("printed_"))


def example_day(analysis: StationAnalysis) -> str:
    """The first day with both kinds of plume; failing that, the first day."""
    days = summary.counted_days(analysis)
    both = days[days["plumes"] > days["analysable_plumes"]]
    return f"{[*both.index, *days.index, *analysis.days.index][0]:%Y-%m-%d}"


def one_series(record: pd.DataFrame, settings: ContributionSettings) -> pd.DataFrame:
    """The record reduced to N, for runs that need no size bins, which take most of the time."""
    series, _, column, _ = station_series(record, settings)
    return series["n"].to_frame(column)


def daily_shares(analysis: StationAnalysis, truth: pd.DataFrame | None = None) -> pd.DataFrame:
    """Each day's low and high estimate of N [%], and ships' real share of the same times."""
    columns = {"ship_n_low_pct": "low_pct", "ship_n_high_pct": "high_pct"}
    days = analysis.days[list(columns)].rename(columns=columns)
    if truth is not None:
        clear = analysis.series.index[analysis.series["analysable"]]
        sums = truth.loc[clear].resample("D").sum()
        days["true_pct"] = 100 * sums["n_ship"] / sums["n"]
    return days


def mean_share(analysis: StationAnalysis, truth: pd.DataFrame | None = None) -> pd.Series:
    """The mean of `daily_shares` over the days that count."""
    return daily_shares(analysis, truth).loc[summary.counted_days(analysis).index].mean()


def run_report(folder: Path, config_file: str | None, settings: ContributionSettings) -> pd.Series:
    """The first row of shares.csv, when papermill runs notebook 02 with `settings`."""
    path = Path(config_file) if config_file else next(folder.glob("settings.toml"), None)
    text = path.read_text(encoding="utf-8-sig") if path else ""
    others = re.sub(r"(?ms)^\s*\[contribution\].*?(?=^\s*\[[a-z]|\Z)", "\n", text)
    lines = [f"{key} = {json.dumps(v)}" for key, v in asdict(settings).items() if v is not None]
    with TemporaryDirectory() as scratch:
        toml, results = Path(scratch, "run.toml"), Path(scratch, "run")
        toml.write_text("\n".join([others, "[contribution]", *lines]), encoding="utf-8")
        given = {"data_dir": folder, "config_file": toml, "results_dir": results}
        execute(find_notebook("02_contribution"), {name: str(v) for name, v in given.items()})
        return pd.read_csv(results / "shares.csv").iloc[0]


def _mass_name(settings: ContributionSettings) -> str:
    return f"PM{settings.volume_range_nm[1] / 1000:g}"
