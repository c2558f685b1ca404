"""Rows of results with invented numbers, for the tests of figures, tables and comparisons."""

from itertools import product

import numpy as np
import pandas as pd

from gss_methods.experiment.descriptions import FigureDescription, TableDescription
from gss_methods.experiment.reporting import automatic
from gss_methods.experiment.reporting.outcomes import Outcomes
from gss_methods.experiment.reporting.pivot import Pivot
from gss_methods.experiment.reporting.points import Chart

INF = np.inf


def row(method, seed, cost, **setting):
    values = {"family": "f", "graph": "g", "plant": None, "nodes": 9, "seed": seed, "taps": 2}
    values |= {"heterogeneity": 0.0, "sensor_noise": 0.0, "delay": 0.0, "design_for": "nominal"}
    values |= {"input_limit": INF, "loss": 0.0, "design_on": "own", "message": ""}
    values |= dict.fromkeys(["norm", "leading_tap", "horizon", "gamma", "solver"])
    values |= {"optimal_cost": 2.0, "filter_floor": 3.0, "local_floor": 2.5, "diameter": 3}
    values |= {"seconds": 0.1, "messages_per_step": 16, "stored_per_node": 9, "gamma_auto": False}
    values |= {"status": "stable" if cost < INF else "infeasible", "certified": cost < INF}
    values |= {"estimated": False, "cost_error": 0.0, "local": setting.get("leading_tap") != "free"}
    return values | {"kind": "filter", "method": method, "cost": cost} | setting


def paper_like():
    """Three methods that read the norm and the horizon, and one that reads neither."""
    rows = []
    for (taps, stable), horizon, seed in product({2: 1, 3: 3, 4: 4}.items(), (5, 10), range(4)):
        cost = horizon + seed if seed < stable else INF
        for method, norm in product(["robust_sls", "refined", "robust_projection"], ["hinf", "l1"]):
            robust = {"norm": norm, "leading_tap": "free", "gamma": 0.9, "solver": "native"}
            rows.append(row(method, seed, cost, taps=taps, horizon=horizon, **robust))
        if horizon == 5:
            rows.append(row("static_truncation", seed, cost + 1, taps=taps))
    return pd.DataFrame(rows)


def two_methods():
    """Two methods with 3 x 3 values of their own parameters, and a rival with none.

    Each gives up on some of its nine instances, and then has no gap and no messages.
    """
    rng, rows = np.random.default_rng(0), []
    variants = [("sparse_gain", {})]
    for method, names in {"mine": "ab", "theirs": "cd"}.items():
        for values in product([0.25, 1.0, 4.0], repeat=2):
            variants.append(
                (method, {f"method_{n}": v for n, v in zip(names, values, strict=True)})
            )
    for (method, own), taps, seed in product(variants, (2, 3), range(9)):
        if seed > 6 and rng.random() < 0.3:
            rows.append(row(method, seed, INF, taps=taps, messages_per_step=None, **own))
        else:
            numbers = {"metric_gap": rng.normal(), "messages_per_step": rng.integers(5, 500)}
            rows.append(row(method, seed, 4 + rng.random(), taps=taps, **numbers, **own))
    table = pd.DataFrame(rows)
    return table.assign(optimal_cost=1 + table["seed"] / 10)


def chart(rows, name=None, **keys):
    outcomes = Outcomes(rows, {})
    if name:
        return Chart(outcomes, automatic.automatic_figures(outcomes.outline)[name])
    return Chart(outcomes, FigureDescription.checked(keys))


def pivot(rows, /, **keys):
    return Pivot(Outcomes(rows, {}), TableDescription.checked(keys))
