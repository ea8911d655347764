"""Prices on capacity: the LP duals of a linear GAP, found without building the LP."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from gqap_ray.problem.arrays import ROUNDING, Vector
from gqap_ray.problem.problem import Problem


def lagrangian_bound(problem: Problem, prices: Vector) -> float:
    """A lower bound on the linear cost, valid for any prices that are not negative."""
    priced = prices[:, None] * problem.weights
    choice, jobs = (problem.costs + priced).argmin(axis=0), np.arange(problem.costs.shape[1])
    terms = np.concatenate([problem.costs[choice, jobs], priced[choice, jobs], -prices * problem.room])
    # Large terms may cancel, so the step back for rounding goes by their size and not by the sum's.
    return math.fsum(terms) - ROUNDING * float(np.abs(terms).sum())


def capacity_prices(problem: Problem, should_stop: Callable[[], bool], near: Vector | None = None) -> Vector:
    """Maximise the bound with each job's minimum smoothed, less and less; briefly, from `near` ones."""
    finite = np.isfinite(problem.costs)
    costs = problem.costs - problem.costs.min(axis=0)
    cost_unit, weight_unit = costs[finite].mean(), problem.weights[finite].mean()
    prices = np.zeros(len(problem.room))
    if cost_unit == 0 or weight_unit == 0:
        return prices
    costs, weights, room = costs / cost_unit, problem.weights / weight_unit, problem.room / weight_unit

    def negated_bound(prices: Vector, smoothing: float) -> tuple[float, Vector]:
        reduced = costs + prices[:, None] * weights
        least = reduced.min(axis=0)
        share = np.exp(np.maximum((least - reduced) / smoothing, -50))
        total = share.sum(axis=0)
        value = (least - smoothing * np.log(total)).sum() - (prices * room).sum()
        return -value, room - (share * weights / total).sum(axis=1)

    def check_time(_: Vector) -> None:
        if should_stop():
            raise StopIteration

    prices = prices if near is None else near * weight_unit / cost_unit
    for smoothing in (0.1, 0.01, 0.001) if near is None else (0.003,):
        if not should_stop():
            prices = minimize(
                negated_bound,
                prices,
                args=(smoothing,),
                jac=True,
                method="L-BFGS-B",
                bounds=[(0, 1e6)] * len(prices),
                callback=check_time,
                options={"maxiter": 40 if near is None else 15},
            ).x
    return prices * cost_unit / weight_unit
