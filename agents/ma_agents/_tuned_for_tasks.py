"""Agents' parameters for the mean gain on each frontier id, which `tuned_parameters` gives out."""

Tuned = dict[str, dict[str, dict[str, float]]]  # by id, by agent, and then by parameter

# `ma-gym sweep --env ID --gain mean --halving` chose these on tuning trials, and docs/data has each sweep.
_BASELINES: Tuned = {
    "MAFrontierPilots-v0": {
        "ptrso": {
            "initial_radius": 0.08,
            "max_radius": 0.08,
            "accept_ratio": 0.1,
            "cauchy_fraction": 0.5,
            "max_iterations": 50,
        },
        "pgd": {
            "initial_step": 0.25,
            "backtrack_factor": 0.5,
            "armijo_fraction": 0.0001,
            "max_iterations": 50,
        },
        "pnm": {
            "initial_step": 4.0,
            "backtrack_factor": 0.7,
            "armijo_fraction": 0.0001,
            "max_iterations": 50,
        },
        "historical": {
            "initial_radius": 4.0,
            "max_radius": 4.0,
            "accept_ratio": 0.0,
            "cauchy_fraction": 0.5,
            "max_iterations": 50,
        },
        "sparse": {"unevenness": 0.0, "seed": 0},
        "alternating": {"radius": 8.0, "sweeps": 4},
        "selection": {"swaps": 8, "margin_db": 1.0},
        "pso": {"radius": 4.5, "particles": 40, "iterations": 40, "inertia": 0.7},
        "random-search": {"spread": 0.05, "settle": 16},
        "cma-es": {"sigma": 0.05, "settle": 16},
    },
    "MAFrontierFew-v0": {
        "ptrso": {
            "initial_radius": 4.0,
            "max_radius": 4.0,
            "accept_ratio": 0.0,
            "cauchy_fraction": 0.5,
            "max_iterations": 50,
        },
        "pgd": {
            "initial_step": 16.0,
            "backtrack_factor": 0.5,
            "armijo_fraction": 0.0001,
            "max_iterations": 50,
        },
        "pnm": {
            "initial_step": 16.0,
            "backtrack_factor": 0.5,
            "armijo_fraction": 0.0001,
            "max_iterations": 50,
        },
        "historical": {
            "initial_radius": 4.0,
            "max_radius": 4.0,
            "accept_ratio": 0.0,
            "cauchy_fraction": 0.5,
            "max_iterations": 50,
        },
        "sparse": {"unevenness": 1.0, "seed": 3},
        "alternating": {"radius": 8.0, "sweeps": 10},
        "selection": {"swaps": 4, "margin_db": 1.0},
        "pso": {"radius": 4.5, "particles": 40, "iterations": 40, "inertia": 0.7},
        "random-search": {"spread": 1.0, "settle": 16},
        "cma-es": {"sigma": 1.0, "settle": 16},
    },
    "MAFrontierPlanar-v0": {
        "ptrso": {
            "initial_radius": 4.0,
            "max_radius": 4.0,
            "accept_ratio": 0.0,
            "cauchy_fraction": 0.5,
            "max_iterations": 50,
        },
        "pgd": {"initial_step": 1.0, "backtrack_factor": 0.5, "armijo_fraction": 0.3, "max_iterations": 50},
        "pnm": {
            "initial_step": 16.0,
            "backtrack_factor": 0.5,
            "armijo_fraction": 0.0001,
            "max_iterations": 50,
        },
        "historical": {
            "initial_radius": 4.0,
            "max_radius": 4.0,
            "accept_ratio": 0.0,
            "cauchy_fraction": 0.5,
            "max_iterations": 50,
        },
        "sparse": {"unevenness": 1.0, "seed": 1},
        "alternating": {"radius": 8.0, "resolution": 0.025, "sweeps": 1},
        "selection": {"swaps": 4, "margin_db": 1.0},
        "pso": {"radius": 4.5, "particles": 40, "iterations": 40, "inertia": 0.7},
        "random-search": {"spread": 0.5, "settle": 16},
        "cma-es": {"sigma": 0.3, "settle": 16},
    },
    "MAFrontierCrowd-v0": {
        "ptrso": {
            "initial_radius": 4.0,
            "max_radius": 4.0,
            "accept_ratio": 0.0,
            "cauchy_fraction": 0.5,
            "max_iterations": 50,
        },
        "pgd": {
            "initial_step": 16.0,
            "backtrack_factor": 0.5,
            "armijo_fraction": 0.0001,
            "max_iterations": 50,
        },
        "pnm": {
            "initial_step": 16.0,
            "backtrack_factor": 0.5,
            "armijo_fraction": 0.0001,
            "max_iterations": 50,
        },
        "historical": {
            "initial_radius": 4.0,
            "max_radius": 4.0,
            "accept_ratio": 0.0,
            "cauchy_fraction": 0.5,
            "max_iterations": 50,
        },
        "sparse": {"unevenness": 1.0, "seed": 0},
        "alternating": {"radius": 8.0, "sweeps": 4},
        "selection": {"swaps": 8, "margin_db": 1.0},
        "pso": {"radius": 4.5, "particles": 40, "iterations": 40, "inertia": 0.7},
        "random-search": {"spread": 1.0, "settle": 16},
        "cma-es": {"sigma": 1.0, "settle": 16},
    },
    "MAFrontierAgile-v0": {
        "ptrso": {
            "initial_radius": 4.0,
            "max_radius": 4.0,
            "accept_ratio": 0.0,
            "cauchy_fraction": 0.5,
            "max_iterations": 50,
        },
        "pgd": {
            "initial_step": 4.0,
            "backtrack_factor": 0.7,
            "armijo_fraction": 0.0001,
            "max_iterations": 50,
        },
        "pnm": {
            "initial_step": 16.0,
            "backtrack_factor": 0.5,
            "armijo_fraction": 0.0001,
            "max_iterations": 50,
        },
        "historical": {
            "initial_radius": 4.0,
            "max_radius": 4.0,
            "accept_ratio": 0.0,
            "cauchy_fraction": 0.5,
            "max_iterations": 50,
        },
        "sparse": {"unevenness": 0.65, "seed": 0},
        "alternating": {"radius": 8.0, "sweeps": 4},
        "selection": {"swaps": 4, "margin_db": 2.0},
        "pso": {"radius": 4.5, "particles": 40, "iterations": 40, "inertia": 0.7},
        "random-search": {"spread": 1.0, "settle": 16},
        "cma-es": {"sigma": 0.5, "settle": 16},
    },
}

# benchmarks/tune_experts.py chose these on tuning trials. An expert that is missing did best at its defaults.
_EXPERTS: Tuned = {
    "MAFrontierFew-v0": {"field": {"settle": 20, "surveys": 0}},
    "MAFrontierCrowd-v0": {"field": {"settle": 20, "surveys": 0}},
    "MAFrontierAgile-v0": {
        "field": {"forgetting": 0.2, "settle": 20, "surveys": 0},
        "parametric": {"margin_db": 0.5, "forgetting": 0.3, "surveys": 0},
    },
    "MAFrontierPlanar-v0": {
        "field": {"settle": 20, "surveys": 0},
        "parametric": {"margin_db": 0.5, "surveys": 0},
    },
    "MAFrontierPilots-v0": {"parametric": {"margin_db": 0.01, "forgetting": 0.3, "surveys": 0}},
}


def tuned_for(name: str, env_id: str) -> dict[str, float]:
    """A copy of that agent's parameters on that id, which is empty if it has none."""
    by_agent = _BASELINES.get(env_id, {}) | _EXPERTS.get(env_id, {})
    return dict(by_agent.get(name, {}))
