"""Make coastlines.json from the npm package world-atlas. See README.md."""

import json
import sys
from pathlib import Path

import numpy as np

# Finest first. Name: Natural Earth scale, (west, east, south, north), and tolerance in degrees.
REGIONS = {
    "lancaster_sound": ("10m", (-102, -76, 71.5, 77), 0.012),
    "jutland": ("10m", (2, 14, 53, 60), 0.012),
    "galveston_bay": ("10m", (-98, -92, 27, 31), 0.008),
    "california": ("10m", (-126, -115, 31, 40), 0.008),
    "north_sea": ("50m", (-32, 36, 42, 72), 0.05),
    "mediterranean_and_arabia": ("50m", (-10, 70, 5, 48), 0.04),
    "world": ("110m", (-180, 180, -90, 90), 0.1),
}


def rings(path):
    """Every ring of the land in a TopoJSON file, as longitude and latitude."""
    topology = json.loads(path.read_text())
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    for polygon in topology["objects"]["land"]["geometries"][0]["arcs"]:
        for indices in polygon:
            ring = np.vstack([arcs[i] if i >= 0 else arcs[~i][::-1] for i in indices])
            ring[:, 0] = np.unwrap(ring[:, 0], period=360)
            if abs(ring[0, 0] - ring[-1, 0]) > 180:  # Antarctica: close it along the pole
                ring = np.vstack([ring, [ring[-1, 0], -90], [ring[0, 0], -90]])
            yield ring


def clipped(ring, bounds):
    """The part of a ring inside a box, by the method of Sutherland and Hodgman."""
    for axis, limit, sign in zip((0, 0, 1, 1), bounds, (1, -1, 1, -1), strict=True):
        kept = []
        for a, b in zip(np.roll(ring, 1, axis=0), ring, strict=True):
            was_in, is_in = sign * (a[axis] - limit) >= 0, sign * (b[axis] - limit) >= 0
            if was_in != is_in:
                kept.append(a + (b - a) * (limit - a[axis]) / (b[axis] - a[axis]))
            if is_in:
                kept.append(b)
        ring = np.array(kept).reshape(-1, 2)
    return ring


def simplified(line, tolerance):
    """A line without the points that move it less than `tolerance` (Douglas and Peucker)."""
    if len(line) < 3:
        return line
    chord, offsets = line[-1] - line[0], line - line[0]
    along = (offsets @ chord / max(chord @ chord, 1e-18)).clip(0, 1)
    distances = np.hypot(*(offsets - along[:, None] * chord).T)
    far = distances.argmax()
    if distances[far] <= tolerance:
        return line[[0, -1]]
    head, tail = simplified(line[: far + 1], tolerance), simplified(line[far:], tolerance)
    return np.vstack([head[:-1], tail])


def region(package, scale, bounds, tolerance):
    """Rings in hundredths of a degree: the first point, then the steps from each to the next."""
    land = []
    for ring in rings(package / f"land-{scale}.json"):
        for turn in (-360, 0, 360):
            moved = ring + np.array([turn, 0])
            if (moved.max(axis=0) > bounds[::2]).all() and (moved.min(axis=0) < bounds[1::2]).all():
                points = np.rint(100 * simplified(clipped(moved, bounds), tolerance)).astype(int)
                if len(points) > 3:
                    land.append(np.diff(points, axis=0, prepend=0).ravel().tolist())
    return {"bounds": bounds, "rings": land}


if __name__ == "__main__":
    regions = {name: region(Path(sys.argv[1]), *how) for name, how in REGIONS.items()}
    text = json.dumps(regions, separators=(",", ":"))
    Path(__file__).with_name("coastlines.json").write_text(text + "\n")
