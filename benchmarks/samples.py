"""The simulated files that speed.py times. Run as: python samples.py PATH."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from plumelib.aerosol.size import lognormal
from plumelib.io.series.delimited import write_csv
from plumelib.simulate.shore import shore_record
from plumelib.simulate.signals import drift


def five_species(seed, days):
    record, _ = shore_record(seed, hours=24 * days)
    rng, nox = np.random.default_rng(seed), record["nox_ppb"].to_numpy()
    record["cn_cm3"] = 800 + 150 * np.roll(nox, 3) + rng.normal(0, 40, len(nox))
    record["bc_ugm3"] = 0.1 + 0.01 * np.roll(nox, 8) + rng.normal(0, 0.05, len(nox))
    return record.round(3).shift(-6, freq="h")


def month(path):
    write_csv(five_species(0, 30), path)


def year(folder):
    folder.mkdir()
    for day in range(365):
        write_csv(five_species(day, 1).shift(day, freq="D"), folder / f"day{day:03}.csv")


def scans(path):
    rng, n = np.random.default_rng(0), 365 * 288
    sizes = np.geomspace(10, 500, 100).round(2)
    air = np.outer(2000 * np.exp(0.4 * drift(rng, n, 600)), lognormal(sizes, 1, 80, 1.9))
    passes = np.convolve(rng.exponential(900, n) * (rng.random(n) < 0.06), [0.4, 1, 0.4], "same")
    values = (air + np.outer(passes, lognormal(sizes, 1, 40, 1.5))) * rng.lognormal(
        0, 0.1, air.shape
    )
    time = pd.date_range("2023-01-01", periods=n, freq="5min", tz="UTC", name="time")
    write_csv(pd.DataFrame(values, time, sizes), path)


if __name__ == "__main__":
    target = Path(sys.argv[1])
    {"month": month, "year": year, "scans": scans}[target.stem](target)
