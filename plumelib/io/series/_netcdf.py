"""Time series in netCDF, by the CF conventions or ARM's, with size distributions and flags."""

import gc
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from plumelib.errors import InputError
from plumelib.io._table.columns import Column, Raw, in_nanometres
from plumelib.io._table.names import meaning
from plumelib.io._table.numbers import undeclared_codes
from plumelib.io._table.text import MAX_BYTES, WrongKindError, read_bytes
from plumelib.io._table.times import parse_times
from plumelib.io._table.units import conversion, unit_named
from plumelib.io.metadata import Metadata
from plumelib.settings import ReadSettings

if TYPE_CHECKING:
    import xarray as xr

# The netCDF and HDF5 libraries crash if two threads are in them, even for different files.
_ONE_AT_A_TIME = threading.RLock()
_AGAIN = "Copy or download it again."
_LENGTHS = {"nm": "nm", "nanometer": "nm", "um": "um", "µm": "um", "micrometer": "um", "m": "m"}


def is_netcdf(path: Path | str) -> bool:
    """Whether the file starts as netCDF does, in the classic or the HDF5 form."""
    return read_bytes(path, 4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


@contextmanager
def open_netcdf(path: Path | str) -> Iterator["xr.Dataset"]:
    """The file, opened lazily. Fill values and scales are applied, and times stay numbers.

    Other threads wait until the block ends. Load in it all that is needed: a later look would open
    the file again, outside the lock. What fails while it is open becomes an `InputError`.
    """
    with _ONE_AT_A_TIME:
        try:
            with _opened(path) as dataset:
                texts = [n for n, v in dataset.items() if v.ndim > 1 and v.dtype.kind not in "fiub"]
                yield dataset.drop_vars(texts) if texts else dataset
        except InputError:
            raise
        except (OSError, RuntimeError) as error:
            gc.collect()  # closes a half-opened file now, rather than at any time in any thread
            raise InputError(f"{path}: a damaged netCDF file ({error}). {_AGAIN}") from None
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            gc.collect()
            raise InputError(
                f"{path}: its variables are not laid out as expected ({error!r:.200}). "
                "Give the file as it was written, or export the series as CSV."
            ) from None


def _opened(path: Path | str) -> "xr.Dataset":
    import xarray as xr
    from scipy.io import netcdf_file

    if not is_netcdf(path):
        raise WrongKindError(f"{path}: not a netCDF file. Check the path.")
    if read_bytes(path, 4) in (b"CDF\x01", b"CDF\x02"):
        # SciPy refuses a classic file that is cut short, which netCDF4 would fill with zeros.
        try:
            with Path(path).open("rb") as file:
                netcdf_file(file, mmap=True).close()
        except Exception as error:  # it raises many kinds
            raise OSError(error) from None
    # Only the warning of two fill values, which are both applied: all threads share the filters.
    with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
        return xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)


def parse_netcdf(path: Path, settings: ReadSettings) -> Raw:
    """The variables along time, without the values that their quality flags call bad."""
    with open_netcdf(path) as dataset:
        is_arm = "datastream" in dataset.attrs or "base_time" in dataset
        meta = Metadata(path=path, format="ARM netCDF" if is_arm else "netCDF")
        if dataset.nbytes > 2 * MAX_BYTES:
            raise InputError(f"{path}: it unpacks to {dataset.nbytes / 1e9:.0f} GB. Split it.")
        clock = _clock(dataset, path, settings)
        name = f"{clock.name} {clock.attrs.get('units', '')}"
        time = parse_times(pd.Series(clock.values), path, settings, name=name)
        columns = _columns(dataset, clock, meta)
    meta.columns["time"] = name.strip()
    if time.hasnans:
        meta.warnings.append(f"{time.isna().sum()} rows left out: they have no time")
    return Raw(time=time, columns=columns, meta=meta, is_archive=True)


def _clock(dataset: "xr.Dataset", path: Path, settings: ReadSettings) -> "xr.DataArray":
    lines = {str(name): v for name, v in dataset.variables.items() if v.ndim == 1}
    dated = [name for name, v in lines.items() if " since " in str(v.attrs.get("units"))]
    names = [n for n in (*settings.time_columns, "time", "Time", *dated) if n in lines]
    if not names:
        raise WrongKindError(f"{path}: no variable holds times. Give a time series.")
    if not re.search("standard|gregorian", str(lines[names[0]].attrs.get("calendar", "standard"))):
        raise InputError(f"{path}: its calendar is a model's. Convert it to the standard one.")
    return dataset[names[0]]


def _columns(dataset: "xr.Dataset", clock: "xr.DataArray", meta: Metadata) -> list[Column]:
    bins: list[Column] = []
    columns, others = [], []
    for name in (str(name) for name in dataset.variables if name != clock.name):
        variable = dataset[name]
        spare = [d for d in variable.dims if variable.sizes[d] == 1 and d not in clock.dims]
        variable = variable.squeeze(spare)
        is_series = clock.dims[0] in variable.dims and variable.dtype.kind in "fiu"
        if name.startswith("qc_") and name[3:] in dataset:
            continue
        if is_series and variable.ndim == 1:
            standard = str(variable.attrs.get("standard_name", ""))
            column = Column(name, _screened(dataset, variable, meta), _unit(variable))
            if column.unit == "1" and standard.startswith("mole_fraction"):
                column.unit = "mol/mol"
            column.means = None if meaning(name).column else meaning(standard).column
            column.drop(undeclared_codes(column.values))
            columns.append(column)
        elif is_series and not bins and (found := _size_bins(dataset, variable, clock, meta)):
            bins += found
        else:
            others.append(name)
    if others:
        meta.ignored.append(f"variables that are no series of numbers: {', '.join(others)}")
    return columns + bins


def _size_bins(
    dataset: "xr.Dataset", variable: "xr.DataArray", clock: "xr.DataArray", meta: Metadata
) -> list[Column]:
    """A column for each diameter that has values, if `variable` is dN/dlogDp."""
    said = f"{variable.name} {variable.attrs.get('long_name')} {_unit(variable)}"
    if variable.ndim != 2 or not re.search(r"dN[ _/]*dlog", said, re.IGNORECASE):
        return []
    across = tuple(d for d in variable.dims if d not in clock.dims)
    axes = [dataset[n] for n, v in dataset.variables.items() if v.dims == across]
    axes = [axis for axis in axes if _unit(axis).removesuffix("s") in _LENGTHS]
    axes.sort(key=lambda axis: (axis.name not in across, "mid" not in str(axis.name)))
    if not axes:
        meta.warnings.append(f"{variable.name} is left out: no variable gives its diameters")
        return []
    sizes = [float(str(size)) for size in axes[0].values]  # 10.6 in float32 is not 10.6000004
    sizes = in_nanometres(sizes, _LENGTHS[_unit(axes[0]).removesuffix("s")], meta)
    factor, _ = conversion(unit_named(_unit(variable)) or "cm-3", "n_cm3", ReadSettings()) or (1, 0)
    values = _screened(dataset, variable.transpose(*across, ...), meta) * factor
    bins = [Column(f"{nm:g} nm", row, means=nm) for nm, row in zip(sizes, values, strict=True)]
    filled = [column for column in bins if not np.isnan(column.values).all()]
    if len(filled) < len(bins):
        meta.ignored.append(f"{len(bins) - len(filled)} size bins that hold no values")
    return filled


def _screened(dataset: "xr.Dataset", variable: "xr.DataArray", meta: Metadata) -> np.ndarray:
    """The values of `variable`, with NaN outside its valid range and where a flag says bad."""
    values = variable.values.astype(float)
    if "scale_factor" not in variable.encoding:  # the range of packed values is itself packed
        limits = (variable.attrs.get("valid_min", -np.inf), variable.attrs.get("valid_max", np.inf))
        low, high = variable.attrs.get("valid_range", limits)
        bad = (values < float(low)) | (values > float(high))
    else:
        bad = np.zeros(values.shape, dtype=bool)
    linked = str(variable.attrs.get("ancillary_variables", "")).split()
    for name in dict.fromkeys([f"qc_{variable.name}", *linked]):
        if name not in dataset or not set(dataset[name].dims) <= set(variable.dims):
            continue
        flag = dataset[name].broadcast_like(variable).transpose(*variable.dims)
        codes = np.nan_to_num(flag.values).astype("int64")
        bad |= _is_bad(codes, dataset[name].attrs, dataset.attrs)
        doubtful = (codes != 0) & ~bad & ~np.isnan(values)
        if name.startswith("qc_") and "flag_values" not in flag.attrs and doubtful.any():
            meta.warnings.append(f"{doubtful.sum()} values with a doubt in {name} are kept")
    if count := (bad & ~np.isnan(values)).sum():
        meta.ignored.append(f"{count} values of {variable.name!r}: flagged as bad or out of range")
    return np.where(bad, np.nan, values)


def _is_bad(codes: np.ndarray, own: dict[Any, Any], common: dict[Any, Any]) -> np.ndarray:
    """ARM assesses each bit, on the flag or for the whole file. CF names each mask or value."""
    bits = {f"{key}".removeprefix("qc_"): text for key, text in (common | own).items()}
    words = str(own.get("flag_assessments", own.get("flag_meanings", ""))).lower().split()
    is_bad = [bool(re.search("bad|invalid|missing|incorrect", word)) for word in words]
    masks, values = (
        [int(c) for c, b in zip(np.atleast_1d(own.get(key, [])), is_bad, strict=False) if b]
        for key in ("flag_masks", "flag_values")
    )
    masks += [1 << n for n in range(32) if bits.get(f"bit_{n + 1}_assessment") in ("Bad", "bad")]
    return (codes & sum(set(masks)) != 0) | np.isin(codes, values)


def _unit(variable: "xr.DataArray") -> str:
    return str(variable.attrs.get("units", "")).strip()
