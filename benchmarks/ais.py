"""Matching 3,000 plumes against 5 million AIS reports, beside the time to read those reports.

    python benchmarks/ais.py

Every report is near the station in place and time, which is the hard case: a national file is
mostly far away. A quarter come from the lane, every 10 s, and the rest from other traffic.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from plumelib.io.ais import read_ais, write_ais
from plumelib.settings import ShipSettings
from plumelib.ships.naming import match_ships
from plumelib.simulate.lane import simulate_lane
from plumelib.simulate.traffic import ais_reports, heading, invented_ships

HOURS, OTHERS = 750, 22_900


def write_log(path: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Write the reports, and return the plumes and the platform."""
    platform, lane, plumes = simulate_lane(hours=HOURS, report_s=10)
    rng = np.random.default_rng(1)
    others = invented_ships(rng, len(plumes) + OTHERS)[len(plumes) :].assign(
        lat=platform["lat"].iloc[0],
        lon=platform["lon"].iloc[0],
        emitted_s=rng.uniform(0, HOURS * 3600, OTHERS),
        place=50_000 * rng.random(OTHERS) ** 0.5 * heading(rng.uniform(0, 360, OTHERS)),
        velocity=rng.uniform(0, 8, OTHERS) * heading(rng.uniform(0, 360, OTHERS)),
    )
    write_ais(pd.concat([lane, ais_reports(rng, others, platform.index[0], 60, 5400)]), path)
    return plumes, platform


def timed(work):
    """The result, and the best of three times by the clock and by the processor."""
    times = []
    for _ in range(3):
        start = time.perf_counter(), time.process_time()
        result = work()
        times.append((time.perf_counter() - start[0], time.process_time() - start[1]))
    return result, np.min(times, axis=0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "ais.csv"
        plumes, platform = write_log(log)
        (reports, _), reading = timed(lambda: read_ais(log))
    found, matching = timed(lambda: match_ships(plumes, platform, reports, ShipSettings()))
    print(f"{len(reports):,} reports. {found.notes[0]}")
    for clock, read, match in zip(("wall", "CPU"), reading, matching, strict=True):
        print(f"{clock}: reading {read:.1f} s, matching {match:.1f} s, ratio {match / read:.2f}")
