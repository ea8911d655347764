"""Random mixes of side conditions, and brute force from their definitions."""

import itertools

import numpy as np
from scipy import sparse

import gqap_ray as gq


def mixed(seed, m=3, n=6):
    """The arguments of an instance, which may have no solution."""
    rng = np.random.default_rng(seed)

    def sometimes(chance=0.45):
        return rng.random() < chance

    def resource():
        weights = rng.integers(0, 9, (m, n) if sometimes() else n)
        return unit * weights, unit * rng.integers(2 * n - 4, 3 * n + 4, m)

    def groups(largest):
        return [
            rng.choice(n, rng.integers(2, largest + 1), replace=False).tolist()
            for _ in range(rng.integers(1, 3))
        ]

    unit = 0.25 if sometimes(0.3) else 1
    given = dict(zip(("weights", "capacities"), resource(), strict=True))
    given["costs"] = None if sometimes(0.2) else unit * rng.integers(-10, 40, (m, n))
    flows = rng.integers(-2, 8, (n, n)) * (rng.random((n, n)) < 0.5)
    optional = {
        "flows": sparse.csr_array(flows) if sometimes() else flows,
        "resources": {name: resource() for name in ("memory", "disk")[: rng.integers(1, 3)]},
        "min_loads": unit * rng.integers(0, 8, m),
        "opening_costs": unit * rng.integers(-10, 90, m),
        "skip_costs": np.where(rng.random(n) < 0.6, rng.integers(-3, 60, n), np.inf),
        "together": groups(2),
        "apart": groups(3),
        "pinned": {int(rng.integers(n)): int(rng.integers(m))},
        "forbidden": [(int(rng.integers(n)), int(rng.integers(m))) for _ in range(2)],
        "maximise": True,
    }
    given |= {key: value for key, value in optional.items() if sometimes(0.75 if key == "flows" else 0.45)}
    return given | ({"distances": rng.integers(-1, 6, (m, m))} if "flows" in given else {})


def ruled(seed, m=4, n=5):
    """The same with rules too, and fewer of the other conditions."""
    rng, given = np.random.default_rng([seed, 1]), mixed(seed, m, n)
    needed = ("costs", "weights", "capacities", "flows", "distances")
    given = {key: value for key, value in given.items() if key in needed or rng.random() < 0.5}
    unit, points = rng.choice([1, 1, 0.25]), rng.integers(0, 4, (m, 2))

    def groups():
        levels = rng.choice(["rack", "site"], rng.integers(1, 3), replace=False).tolist()
        return {level: [rng.choice(n, 2 + (rng.random() < 0.2), replace=False).tolist()] for level in levels}

    def limit():
        least, most = np.sort(rng.integers(0, 6, 2)).tolist()
        return *rng.choice(n, 2, replace=False).tolist(), *[(least, most), (None, most), (least, None)][
            rng.integers(3)
        ]

    optional = {
        "apart_in": groups(),
        "together_in": groups(),
        "max_open": int(rng.integers(2, m)),
        "min_loads_if_open": unit * rng.integers(0, 11, m),
        "distance_limits": [limit() for _ in range(rng.integers(1, 3))],
        "overload_costs": np.where(rng.random(m) < 0.7, unit * rng.integers(0, 9, m), np.inf),
        "peak_cost": unit * rng.integers(1, 20),
        "max_moves": int(rng.integers(0, n)),
    }
    given |= {key: value for key, value in optional.items() if rng.random() < 0.3}
    given["zones"] = {
        "rack": rng.permutation(m) % 3,
        "site": [["north", "south"][each % 2] for each in range(m)],
    }
    if "overload_costs" in given:
        given["capacities"] = np.floor(given["capacities"] / 2)
    if "max_moves" in given:
        given["today"] = rng.integers(-1, m, n)
    if "distance_limits" in given:
        given.setdefault("distances", rng.integers(0, 6, (m, m)))
    if "distances" in given and rng.random() < 0.3:
        given |= {"distances": "manhattan", "coordinates": points}
    if given["costs"] is None:
        given |= {"rates": rng.integers(0, 5, n), "prices": unit * rng.integers(-2, 9, m)}
    return given


def _rules_hold(given, x, on, loads):
    used, fits = on.any(axis=2), np.ones(len(x), bool)
    fits &= used.sum(axis=1) <= given.get("max_open", np.inf)
    fits &= (~used | (loads >= given.get("min_loads_if_open", 0))).all(axis=1)
    if "max_moves" in given:
        fits &= ((x != given["today"]) & (given["today"] >= 0)).sum(axis=1) <= given["max_moves"]
    for key in ("apart_in", "together_in"):
        for level, groups in given.get(key, {}).items():
            zone = np.array([*map(str, given["zones"][level]), "out"])[x]
            for job, other in (pair for group in groups for pair in itertools.combinations(group, 2)):
                same = zone[:, job] == zone[:, other]
                fits &= same if key == "together_in" else ~same | (x[:, job] < 0)
    for job, other, least, most in given.get("distance_limits", ()):
        far = given["distances"][x[:, job], x[:, other]]
        within = (least is None or far >= least) & (most is None or far <= most)
        fits &= within | (x[:, job] < 0) | (x[:, other] < 0)
    return fits


def brute_force(given):
    """Every feasible assignment, and their costs."""
    m, n = len(given["capacities"]), np.shape(given["weights"])[-1]
    x = np.array(list(itertools.product(range(-1, m), repeat=n)))
    on = (x[:, None, :] == np.arange(m)[:, None]).astype(float)  # assignments × agents × jobs
    skip = np.where(x < 0, given.get("skip_costs", np.inf), 0).sum(axis=1)
    if isinstance(given.get("distances"), str):
        given = given | {
            "distances": np.abs(given["coordinates"][:, None] - given["coordinates"]).sum(axis=2)
        }
    if "rates" in given:
        given = given | {"costs": np.outer(given["prices"], given["rates"])}
    loads, slopes = (on * given["weights"]).sum(axis=2), given.get("overload_costs", np.full(m, np.inf))
    fits = (
        np.isfinite(skip)
        & (loads >= given.get("min_loads", 0)).all(axis=1)
        & _rules_hold(given, x, on, loads)
    )
    charges = np.maximum(loads - given["capacities"], 0) @ np.nan_to_num(slopes, posinf=0)
    charges += given.get("peak_cost", 0) * loads.max(axis=1)
    for weights, capacities in [
        (given["weights"], np.where(slopes < np.inf, np.inf, given["capacities"])),
        *given.get("resources", {}).values(),
    ]:
        fits &= ((on * weights).sum(axis=2) <= capacities).all(axis=1)
    for group in given.get("together", ()):
        fits &= (x[:, group] == x[:, group[:1]]).all(axis=1)
    for group in given.get("apart", ()):
        fits &= (on[:, :, group].sum(axis=2) <= 1).all(axis=1)
    for rule in given.get("rules", ()):
        if rule.price is None:
            fits &= _rule_figures(given, rule, x, on) == 0
        else:
            charges += rule.price * _rule_figures(given, rule, x, on)
    for job, agent in given.get("pinned", {}).items():
        fits &= x[:, job] == agent
    for job, agent in given.get("forbidden", ()):
        fits &= x[:, job] != agent
    x, on = x[fits], on[fits]
    tables = (on * (0 if given["costs"] is None else given["costs"])).sum(axis=(1, 2))
    if "flows" in given:
        flows = sparse.csr_array(given["flows"]).toarray()
        tables += ((on @ flows @ on.transpose(0, 2, 1)) * given["distances"]).sum(axis=(1, 2))
    opening = (on.any(axis=2) * given.get("opening_costs", 0)).sum(axis=1)
    return x, (-tables if given.get("maximise") else tables) + opening + (skip + charges)[fits]


def instance_and_optimum(seed, mix=mixed, **size):
    given = mix(seed, **size)
    costs = brute_force(given)[1]
    return gq.Instance(**given), costs.min() if len(costs) else None


def large_mix(seed, m=24, n=600):
    """Sparse, feasible, and too large for full tables."""
    rng, jobs = np.random.default_rng(seed), np.arange(n)
    planted = jobs % m
    weights = rng.integers(1, 6, (m, n) if seed % 4 == 3 else (1, n)) * np.ones((m, 1))
    loads, memory = np.bincount(planted, weights[planted, jobs]), rng.integers(0, 9, n)
    ends = np.tile(jobs, 3), (np.tile(jobs, 3) + rng.integers(1, 12, 3 * n)) % n
    places = rng.integers(0, 9, (m, 2))
    optional = {
        "costs": rng.integers(0, 9, (m, n)),
        "resources": {"memory": (memory, np.bincount(planted, memory) + 30)},
        "min_loads": loads // 3,
        "opening_costs": rng.integers(0, 60, m),
        "skip_costs": np.where(rng.random(n) < 0.3, rng.integers(5, 40, n), np.inf),
        "together": [[job, job + m] for job in range(0, 40, 9)],
        "pinned": {job: job % m for job in range(100, 110)},
        "forbidden": [(job, (job + 1) % m) for job in range(200, 260)],
    }
    return gq.Instance(
        **{"costs": None} | {key: value for key, value in optional.items() if rng.random() < 0.5},
        weights=weights,
        capacities=loads + 15,
        distances=np.abs(places[:, None] - places).sum(axis=2) + (seed % 2) * np.triu(np.ones((m, m)), 1),
        flows=sparse.coo_array((rng.integers(1, 5, 3 * n), ends), shape=(n, n)),
        apart=[[job, job + 1, job + 2] for job in range(300, n - 3, 7)],
    )


def large_ruled(seed, m=24, n=600):
    """A large mix with rules too, and an assignment that keeps them all."""
    base, rng, planted = large_mix(seed, m, n), np.random.default_rng([seed, 1]), np.arange(n) % m
    loads, far = np.array(gq.evaluate(base, planted).loads), base.distances[planted[:-5], planted[5:]]
    optional = {
        "apart_in": {"rack": [[job, job + 4, job + 8] for job in range(0, n - 8, 41)]},
        "together_in": {"hall": [[job, job + m, job + 3 * m] for job in range(0, n - 3 * m, 37)]},
        "distance_limits": [(job, job + 5, far[job] - 2, far[job] + 2) for job in range(0, n - 5, 43)],
        "min_loads_if_open": loads // 2,
        "overload_costs": np.where(rng.random(m) < 0.5, 9, np.inf),
        "peak_cost": 20,
    }
    keys = {key: value for key, value in optional.items() if rng.random() < 0.6}
    keys |= {"max_moves": n // 8, "today": planted} if seed % 2 else {}
    return base.replace(zones={"rack": np.arange(m) // 4, "hall": np.arange(m) // 12}, **keys), planted


def _random_rule(rng, given, m, n):
    def sometimes(chance):
        return rng.random() < chance

    def lists(count, fewest=0):
        return [rng.choice(n, rng.integers(fewest, n), replace=False).tolist() for _ in range(count)]

    kind = rng.choice([gq.Limit, gq.Spread, gq.Variety, gq.Peak], p=[0.5, 0.18, 0.16, 0.16])
    unit, per = rng.choice([1, 1, 1, 0.25]), rng.choice(["agent", "agent", "rack", "site", "all"]).item()
    keys = {"per": per, "by": [None, "colour", lists(rng.integers(1, 5))][rng.choice(3, p=[0.3, 0.3, 0.4])]}
    shape = _members(given, keys["by"], n).shape[0], _zones(given, per, m).shape[1]
    scale = 3 if kind is gq.Limit else 1
    if kind in (gq.Limit, gq.Peak):
        named = rng.choice(["weights", *given.get("resources", ())]).item()
        amounts = unit * rng.integers(rng.choice([0, -4]), 6, (m, n) if sometimes(0.3) else n)
        keys["of"], keys["moved"] = [None, named, amounts][rng.integers(3)], sometimes(0.2)
        scale = 1 if keys["of"] is None else scale
    if kind is gq.Peak:
        return kind(
            **keys, relative=isinstance(keys["of"], str) and sometimes(0.5), price=unit * rng.integers(1, 30)
        )
    if kind is gq.Limit and sometimes(0.35):
        keys["when"] = [jobs[:2] for jobs in lists(shape[0])]
    shapes = {gq.Limit: [shape, (shape[0], 1), shape[1]], gq.Spread: [shape[0]], gq.Variety: [shape[1]]}[kind]

    def bound(low, high):
        return scale * rng.integers(low, high, shapes[rng.integers(len(shapes))] if sometimes(0.4) else ())

    sides = rng.choice(["least", "most", "most", "both"])
    if sides != "most":
        keys["least"] = bound(0, 2 if sides == "both" or kind is gq.Limit else 4)
    if sides != "least":
        keys["most"] = bound(1, 4) if sides == "both" or sometimes(0.8) else bound(-1, 2)
    return kind(**keys, price=unit * rng.integers(1, 40) if sometimes(0.55) else None)


def summed(seed, m=4, n=5):
    """The same with `rules`, and still fewer of the other conditions."""
    rng, given = np.random.default_rng([seed, 2]), ruled(seed, m, n)
    spare = {
        "together",
        "apart",
        "pinned",
        "min_loads",
        "apart_in",
        "together_in",
        "max_open",
        "distance_limits",
    }
    given = {key: value for key, value in given.items() if key not in spare or rng.random() < 0.5}
    if "flows" not in given and "distance_limits" not in given:
        given.pop("distances", None)
    given |= {"labels": {"colour": rng.choice(["red", "green", "blue", ""], n).tolist()}}
    given["labels"]["colour"][0] = "red"
    given.setdefault("today", rng.integers(-1, m, n))
    return given | {"rules": [_random_rule(rng, given, m, n) for _ in range(rng.integers(1, 4))]}


def _one_hot(values):
    kinds = [value for value in dict.fromkeys(values) if value != ""]
    return np.array([[value == kind for kind in kinds] for value in values], float)


def _zones(given, per, m):
    return _one_hot({"agent": range(m), "all": [0] * m}.get(per) or list(given["zones"][per]))


def _members(given, by, n):
    if isinstance(by, str):
        return _one_hot(given["labels"][by]).T
    return np.array([np.isin(np.arange(n), jobs) for jobs in ([range(n)] if by is None else by)], float)


def _rule_figures(given, rule, x, on):
    """For each assignment: by how much the rule's bounds are passed, or its peak."""
    (m, n), of = on.shape[1:], getattr(rule, "of", None)
    zones, members = _zones(given, rule.per, m), _members(given, rule.by, n)
    resources = {"weights": (given["weights"], given["capacities"])} | given.get("resources", {})
    amounts = on * (1 if of is None else resources[of][0] if isinstance(of, str) else of)
    if getattr(rule, "moved", False):
        amounts = amounts * ((x != given["today"]) & (given["today"] >= 0))[:, None]
    sums = np.einsum("xij,gj,iz->xgz", amounts, members, zones)
    if isinstance(rule, gq.Peak):
        capacities = resources[of][1] @ zones if rule.relative else 1
        return (sums / np.where(capacities == 0, np.inf, capacities)).max(axis=(1, 2))
    figures = {gq.Spread: (sums > 0).sum(axis=2), gq.Variety: (sums > 0).sum(axis=1)}.get(type(rule), sums)
    least, most = -np.inf if rule.least is None else rule.least, np.inf if rule.most is None else rule.most
    misses = np.maximum(least - figures, 0) + np.maximum(figures - most, 0)
    if getattr(rule, "when", None) is not None:
        misses = misses * (np.einsum("xij,gj,iz->xgz", on, _members(given, rule.when, n), zones) > 0)
    return misses.reshape(len(x), -1).sum(axis=1)
