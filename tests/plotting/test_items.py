import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from plumelib import Items
from plumelib.plotting import items

PLUMES = pd.DataFrame({"ef_nox": [50, np.nan], "age_s": [np.nan, 90], "ef_bc": np.nan})


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(items, "display", lambda data, **more: outputs.append(data | more))
    return outputs


def test_a_skipped_item_is_shown_and_recorded_but_not_saved(shown, tmp_path):
    Items("lack2009", tmp_path).skip("fig03", "no <BC>.")
    (output,) = shown
    assert output["text/plain"] == "Left out, fig03: no <BC>."
    assert "&lt;BC&gt;" in output["text/html"]
    assert output["metadata"] == {"plumelib_skipped": {"item": "fig03", "reason": "no <BC>."}}
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("table", "columns", "reason"),
    [
        (PLUMES, ["ef_nox"], None),
        (PLUMES, ["ef_nox", "ef_bc", "ef_so2"], "it needs ef_bc, ef_so2. Add them."),
        (PLUMES, ["ef_nox", "age_s"], "it needs ef_nox, age_s. Add them."),  # in one row
        (PLUMES[:0], ["ef_nox"], "there is nothing to show. Add them."),
        (None, ["ef_nox"], "there is nothing to show. Add them."),
    ],
)
def test_can_show_names_what_is_lacking(shown, table, columns, reason):
    assert Items().can_show("fig03", table, *columns, remedy="Add them.") is (reason is None)
    said = [output["metadata"]["plumelib_skipped"]["reason"] for output in shown]
    assert said == [reason] * bool(reason)


def test_saying_something_needs_no_matplotlib():
    code = "import sys, plumelib; plumelib.say(''); sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
