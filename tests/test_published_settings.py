"""The examples that set up others' published problems give those problems' numbers."""

import runpy

import numpy as np
import pytest

import ma_train
from support import ROOT


def test_moving_antennas_keep_the_array_gain_that_zero_forcing_costs_a_fixed_array():
    example = runpy.run_path(str(ROOT / "examples/null_steering.py"))
    nulls = np.exp(1j * np.pi * np.outer(np.arange(8), np.sin(np.radians(example["NULL_ANGLES_DEG"]))))
    _, (outside_nulls,), *_ = np.linalg.lstsq(nulls, np.ones(8), rcond=None)
    gains = example["main"]()
    assert gains["fixed"] == pytest.approx(outside_nulls, abs=1e-4)
    assert gains["fixed"] == pytest.approx(3.191, abs=5e-4)
    assert gains["moving"] == pytest.approx(8, abs=5e-4)


def test_a_fluid_antennas_outage_is_that_of_a_direct_simulation():
    example = runpy.run_path(str(ROOT / "examples/fluid_antenna.py"))
    assert example["simulated_outage"](2, 100_000) == pytest.approx(0.0335, abs=0.002)
    # With five users an outage is common, so few trials tell it well. At jsr_db=0 it would be about 0.85.
    results = ma_train.benchmark(
        {"best": example["BestPort"]},
        settings=example["SETTINGS"] | {"n_jammers": 4},
        metrics={"outage": example["outage"]},
        trials=200,
        workers=1,
    )
    simulated = example["simulated_outage"](4, 20_000)
    assert results.trials["best"]["outage"].mean() == pytest.approx(simulated, abs=0.11)  # three deviations
