"""Table work of notebooks 30 and 31, on Celik et al. (2020): selecting, joining and labelling."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

import plumelib as pl
from plumelib.campaign import Campaign
from plumelib.ships.naming import Attribution, map_tracks, with_position_and_wind
from plumelib.ships.wind import wind_over_ground

LEAST_PLUMES = 5  # for a line: the paper's smallest bin
PARTS = {
    "ef_org": "organics",
    "ef_so4": "sulfate",
    "ef_no3": "nitrate",
    "ef_nh4": "ammonium",
    "ef_bc": "BC",
}
_NIGHT_HZ = 1e-7  # J(O¹D) with the sun at the horizon
_SHIPS = "an AIS log with position and wind"

# The columns or files that bring each quantity.
_NEEDS = {
    **{f"ef_{name}": f"{name}_ugm3" for name in ("org", "so4", "no3", "nh4", "bc")},
    **{f"ef_{name}": f"{name}_ppb" for name in ("nox", "hcho", "co")},
    **dict.fromkeys(("no_to_no2", "initial_no_to_no2"), "no_ppb with no2_ppb"),
    **dict.fromkeys(("ef_pm1", "cmd", "width"), "a size distribution"),
    **dict.fromkeys(("age", "ship_speed"), _SHIPS),
    "co2_excess": "co2_ppm",
    "ef_cn": "cn_cm3",
    "o_to_c": "org_ugm3 with o_to_c and h_to_c",
    "so2_to_so4": "so2_ppb with so4_ugm3",
    "fuel_sulfur_pct": "so2_ppb",
    "p_over_t": "pressure_hpa with temperature_k",
    "h2o": "rh_pct with temperature_k",
    "gross_tonnage": "an AIS log with a vessels.csv of mmsi and gross_tonnage",
    "wind_speed": "wind_speed_ms",
    "exposure": "jo1d_hz with an AIS log",
}


def find_sources(campaign: Campaign, plumes: pd.DataFrame, paper: pl.Items) -> Attribution | None:
    """`campaign.sources`, with the folder's vessels.csv. If there can be none, say why."""
    ships, listed = campaign.settings.ships, campaign.folder / "vessels.csv"
    if not ships.vessels_file and listed.exists():
        ships = replace(ships, vessels_file=str(listed))
        campaign.settings = replace(campaign.settings, ships=ships)
    if campaign.ais is None:
        paper.skip(None, f"ships' names and plumes' ages need {_SHIPS}. Add it to the folder.")
        return None
    try:
        with_position_and_wind(campaign.record, ships)
    except pl.InputError:
        paper.skip(
            None,
            "ships' names and plumes' ages need lat, lon, wind_speed_ms and wind_dir_deg, as "
            "columns of the record or under [ships] in the settings file.",
        )
        return None
    return campaign.sources(plumes)


def with_sources(events: pd.DataFrame, sources: Attribution | None) -> pd.DataFrame:
    """`events` with their ships' columns, empty without `sources`; ``reason`` is why no name."""
    if sources is None:
        empty = dict.fromkeys(("mmsi", "age_s", "ship_speed_ms", "wind_speed_ms"), np.nan)
        return events.assign(**empty)
    return events.join(sources.columns.rename(columns={"flags": "reason"}))


def nearest_in_time(table: pd.DataFrame, plumes: pd.DataFrame) -> pd.DataFrame:
    """For each of `plumes`, the row of `table` whose ``peak`` is nearest to its own."""
    rows = pd.DatetimeIndex(table["peak"]).get_indexer(plumes["peak"], method="nearest")
    return table.iloc[rows].set_axis(plumes.index)


def true_plumes(campaign: Campaign, plumes: pd.DataFrame) -> pd.DataFrame | None:
    """What the simulated cruise emitted in each of `plumes`; None for any other campaign."""
    truth = campaign.truth("plumes", dtype={"mmsi": str})
    if truth is None or campaign.truth("slopes") is None or plumes.empty:
        return None
    truth = nearest_in_time(truth, plumes)
    return truth


def examples(sources: Attribution) -> list[Hashable]:
    """Two plumes worth a map: a named ship with a bystander, and the nearest pair of candidates."""
    found = sources.columns

    def has_bystander(plume: Hashable) -> bool:
        rings = map_tracks(sources, plume).query("met and role == 'other'")
        away = np.hypot(rings["east_m"], rings["north_m"])
        return bool((away < 1.1 * found["distance_m"][plume]).any())

    near = sources.approaches.join(found["flags"], on="plume")
    bystanders = near.query("not is_candidate and flags == ''")["plume"].unique()[:30]
    pairs = near.query("is_candidate and flags == 'several_ships'").groupby("plume")["distance_m"]
    first = next(filter(has_bystander, bystanders), found["mmsi"].notna().idxmax())
    return [first, *pairs.max().nsmallest(1).index.difference([first])]


def detected(plumes: pd.DataFrame) -> pd.DataFrame:
    """`plumes` without the values that rest on an excess under the detection limit.

    Every quantity of the paper gets a column, empty if the record does not allow it.
    """
    species = {f"ef_{c[:-7]}": c[:-7] for c in plumes if c.endswith("_excess")}
    species |= {"fuel_sulfur_pct": "so2", "so2_to_so4": "so2", "no_to_no2": "no"}
    species["co2_excess"] = "co2"
    plumes = plumes.reindex(columns=list(dict.fromkeys([*plumes, *_NEEDS, *species])))
    flags = ";" + plumes["flags"].astype("str")
    for column, name in species.items():
        faint = flags.str.contains(f";{name}_below_detection_limit", regex=False)
        plumes[column] = plumes[column].mask(faint)
    return plumes


def weather_at(record: pd.DataFrame, peaks: pd.Series) -> pd.DataFrame:
    """Temperature, pressure, humidity and wind speed: the means of the 10 min about `peaks`."""
    felt = {"rel_wind_speed_ms", "rel_wind_dir_deg", "lat", "lon"} <= set(record)
    if felt and "wind_speed_ms" not in record:
        record = record.assign(**wind_over_ground(record))
    weather = record.reindex(columns=["temperature_k", "pressure_hpa", "rh_pct", "wind_speed_ms"])
    means = weather.rolling("10min", center=True).mean().reindex(peaks, method="nearest")
    return means.set_axis(peaks.index)


def points(plumes: pd.DataFrame, y: str, x: str, subset: str = "") -> pd.DataFrame:
    """The plumes that have `x` and `y`, or none if they are too few for a line.

    A `subset` of ``day`` or ``night`` goes by the light on the plume's way.
    """
    if subset in ("day", "night"):
        rate_hz = plumes["exposure"] / (60 * plumes["age"])
        plumes = plumes[rate_hz < _NIGHT_HZ if subset == "night" else rate_hz >= _NIGHT_HZ]
    pairs = plumes.reindex(columns=list(dict.fromkeys([x, y]))).dropna()
    return pairs if len(pairs) >= LEAST_PLUMES and pairs[x].nunique() > 1 else pairs[:0]


def lacking(plumes: pd.DataFrame, quantities: Iterable[str], part: str = "") -> str:
    """Why an item, or a `part` of it, cannot be made of `quantities`, and what would bring it."""
    if plumes.empty:
        return "no plume was found."
    known = plumes.reindex(columns=list(dict.fromkeys(["co2_excess", *quantities]))).count()
    needs = "; ".join(dict.fromkeys(_NEEDS.get(q, q) for q in known.index[known == 0]))
    few = f"more plumes with detected values of {', '.join(known.index[1:])}"
    return f"{f'{part} need' if part else 'it needs'} {needs or few}."


def drawable(
    plumes: pd.DataFrame, panels: Sequence[tuple[str, str]], item: str, paper: pl.Items
) -> list[tuple[str, str]]:
    """Those `panels`, each (y, x), that have enough plumes. Say what the others lack."""
    kept = [panel for panel in panels if len(points(plumes, *panel))]
    if wanted := [quantity for panel in panels if panel not in kept for quantity in panel]:
        paper.skip(item, lacking(plumes, wanted, "further panels" if kept else ""))
    return kept


def places(campaign: Campaign) -> pd.DataFrame:
    """The platform's ``lat`` and ``lon`` over time, from the record or else from the settings."""
    record, ships = campaign.record, campaign.settings.ships
    logged = record.reindex(columns=["lat", "lon"]).dropna()
    if len(logged) or ships.lat is None:
        return logged
    return pd.DataFrame({"lat": ships.lat, "lon": ships.lon}, record.index[[0, -1]])


def printed_table3() -> tuple[pd.DataFrame, pd.Series]:
    """Table 3 as text, with a row a quantity and a column a study; and the quantities' units."""
    cells = pl.read_published("celik2020", "table03", as_printed=True)
    text = cells["value"] + (" ± " + cells["plus_minus"]).fillna("")
    cells["text"] = text.fillna(cells["low"] + " to " + cells["high"])
    studies = pl.read_published("celik2020", "table03_studies")["study"]
    table = cells.pivot(index="quantity", columns="study", values="text")
    table = table.loc[cells["quantity"].unique(), studies]
    return table.add_prefix("printed_"), cells.groupby("quantity")["unit"].first()[table.index]
