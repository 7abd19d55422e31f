import ma_train


def test_seeds_of_different_runs_and_purposes_never_meet():
    cases = [
        (seed, trial, purpose)
        for seed in (0, 1, 2**32 - 1)
        for trial in (0, 1, 2**30 - 1)
        for purpose in ("report", "tuning", "training")
    ]
    assert len({ma_train.trial_seed(*case) for case in cases}) == len(cases)
