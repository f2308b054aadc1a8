"""Tables too large to fit, and limits that the counts do not set."""

import numpy as np
import pandas as pd
import pytest
from sojourn.examples import plain, quietly

import pystan_models as psm


def test_too_many_rows_are_refused():
    screens, intervals = plain()
    with pytest.raises(psm.InputError, match="intervals has more than 20,000 rows"):
        psm.fit_sojourn(screens, intervals.iloc[np.zeros(20_001, dtype=int)])


def test_too_many_groups_are_refused():
    tables = [table.iloc[np.zeros(501, dtype=int)].assign(g=range(501)) for table in plain()]
    with pytest.raises(psm.InputError, match='"g" has more than 500 groups'):
        psm.fit_sojourn(*tables, group="g")


def test_a_time_for_each_day_is_not_taken_as_a_round_that_everyone_attended():
    screens = pd.DataFrame({"time": np.arange(365) / 365, "screened": 50, "cases": 0})
    with pytest.raises(psm.InputError, match="more than 200 earlier screens"):
        psm.fit_sojourn(screens, plain()[1].iloc[1:])


def test_a_difference_without_a_limit_is_infinite_whichever_way_it_is_taken():
    screens = pd.DataFrame({"time": [0, 2, 4], "screened": 2000, "cases": [9, 7, 8]})
    intervals = pd.DataFrame({"start": [0, 2], "end": [2, 4], "person_years": 4e3, "cases": [3, 4]})
    fit = quietly(screens, intervals, method="ml")
    gain, loss = (
        fit.compare_schedules([1, 3], horizon=6, against=base).query(f"schedule != '{base}'")
        for base in ("every 3", "every 1")
    )
    assert gain["upper"].iloc[-1] == np.inf
    np.testing.assert_allclose(loss[["lower", "upper"]], -gain[["upper", "lower"]], rtol=1e-6)
