import pytest

import ma_agents
import ma_gym
import ma_train


def test_a_label_never_replaces_the_policy_or_the_reference_unseen():
    with pytest.raises(ValueError, match="your own policy's"):
        ma_train.evaluate("pgd", against={"policy": "ptrso"})
    with pytest.warns(UserWarning, match="'vs ptrso' compares with it"):
        ma_train.benchmark(["ptrso=ula"], trials=2, workers=1)
    with pytest.warns(UserWarning, match="'vs ptrso' compares with it"):
        ma_train.benchmark({"ptrso": ma_agents.make("ula", ma_gym.Receiver())}, trials=2)


def test_a_label_that_equals_a_built_in_name_stays_the_users():
    agents = {"field": ma_agents.make("pgd", ma_gym.Receiver()), "ppo": "random"}
    results = ma_train.benchmark(
        agents | {each: each for each in ("ula", "sparse", "pgd", "pnm")}, trials=2, workers=1
    )
    families = results.to_frame()["family"]
    assert set(families[families == "Your agents"].index) == set(agents)
    assert "Experts" not in repr(results)
    for names in ["ppo=random", "ppo"], ["ppo", "ppo=random"]:
        with pytest.raises(ValueError, match="both a label and a built-in agent"):
            ma_train.benchmark(names, trials=2)
