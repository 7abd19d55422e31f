import shutil

import numpy as np
import pytest

import ma_train
from ma_train._cli import main
from support import ROOT


def test_the_stored_sample_opens_and_damage_is_named(tmp_path):
    sample = ROOT / "tests/samples/results-v1"
    stored = ma_train.load_results(sample)
    assert stored.trials["ptrso"]["final_gain_db"].mean() == pytest.approx(
        stored.summary["agents"]["ptrso"]["final_gain_db"]["mean"]
    )
    for name in "summary.json", "trials.csv", "run.json":
        folder = shutil.copytree(sample, tmp_path / name)
        (folder / name).write_bytes((sample / name).read_bytes()[:-9])
        with pytest.raises(ValueError, match="cut short"):
            ma_train.benchmark(["ula"], out=folder) if name == "run.json" else ma_train.load_results(folder)
    folder = shutil.copytree(sample, tmp_path / "resumed")
    damaged, intact = sorted((folder / "chunks").iterdir())
    damaged.write_bytes(b"PK")
    assert (
        main(["benchmark", "--config", str(sample / "run.json"), "--workers", "1", "--out", str(folder)]) == 0
    )
    assert sorted((folder / "chunks").iterdir()) == [damaged, intact]
    np.testing.assert_allclose(
        ma_train.load_results(folder).trials["ptrso"]["first_gain_db"],
        stored.trials["ptrso"]["first_gain_db"],
        atol=1e-3,
    )
