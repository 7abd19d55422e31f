import dataclasses
import pickle

import numpy as np
import pytest

from support import ROOT, python


def test_values_that_were_pickled_open_in_a_new_process():
    code = """
import pickle, sys
found = pickle.load(open(sys.argv[1], "rb"))
print(found["channel"].sinr_db(found["seen"].positions) - found["sinr_db"], found["config"].n_antennas)
print(found["results"], found["suite"])
"""
    printed = python("-c", code, ROOT / "tests/samples/values-v1.pickle").stdout
    error_db, n_antennas = map(float, printed.split()[:2])
    assert (error_db, n_antennas) == (pytest.approx(0, abs=1e-4), 2)
    assert "Final gain" in printed and "IQM" in printed


@pytest.mark.parametrize("name", ["rail", "plane", "impaired", "single user"])
def test_a_pickled_channel_keeps_its_objective(name):
    stored = pickle.loads((ROOT / "tests/samples/channels-v1.pickle").read_bytes())[name]
    for channel in stored["channel"], dataclasses.replace(stored["channel"]):
        sinr_db = channel.sinr_db(stored["positions"])
        np.testing.assert_allclose(sinr_db, stored["sinr_db"], atol=1e-6, strict=True)
