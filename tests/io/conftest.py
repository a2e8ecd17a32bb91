import numpy as np
import pandas as pd
import pytest

from plumelib.errors import InputError
from plumelib.io.config import BLANK, read_settings


@pytest.fixture
def record():
    """Two minutes of a tidy table at 1 Hz."""
    rng = np.random.default_rng(0)
    time = pd.date_range("2023-05-15 09:30", periods=120, freq="s", tz="UTC", name="time")
    columns = {
        "co2_ppm": rng.normal(410, 1, 120).round(2),
        "nox_ppb": rng.normal(3, 1, 120).round(2),
        "cn_cm3": rng.normal(3000, 500, 120).round(),
    }
    return pd.DataFrame(columns, time.as_unit("us"))


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes as a file, and give its path."""

    def save(content, name="file.dat"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def settled(saved):
    """Call `reader` on `paths`, see it stop with `cause`, and call it with the lines it printed.

    Those must hold one blank for each of `answers`, and fail until they are filled in.
    """

    def settle(reader, paths, cause, *answers):
        with pytest.raises(InputError, match=cause) as stop:
            reader(paths)
        toml = str(stop.value).partition("\n\n")[2]
        assert toml.startswith("[read")
        assert toml.count(BLANK) == len(answers), toml
        for answer in answers:
            with pytest.raises(InputError, match="blank"):
                read_settings(saved(toml, ".pasted.toml"))
            is_text = isinstance(answer, str)
            toml = toml.replace(BLANK if is_text else f'["{BLANK}"]', str(answer), 1)
        return reader(paths, read_settings(saved(toml, ".pasted.toml")).read)

    return settle
