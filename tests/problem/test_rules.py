"""What people say, as rules in Python and in named tables; and what is wrong with a rule."""

import itertools
import pickle
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import gqap_ray as gq
from gqap_ray.bounds.conflict import conflict
from gqap_ray.problem.impossible import why_impossible
from tests.conditions import summed
from tests.support import AMPLE

JOBS = pd.DataFrame(
    {
        "job": list("abcdef"),
        "cpu": [1, 2, 3, 1, 2, 3],
        "memory": [4, 4, 2, 2, 1, 1],
        "app": ["web", "web", "web", "db", "db", "log"],
        "girl": ["yes", "", "yes", "", "yes", "yes"],
        "friends": ["b;c", "f", "d", "a;e", "", "e"],
        "needs": ["db", "", "", "", "", "web"],
        "orders": ["o1;o2", "o1", "o3", "o2;o3", "o3", "o1"],
        "today": list("PPQQRS"),
    }
)
AGENTS = pd.DataFrame(
    {
        "agent": list("PQRS"),
        "cpu capacity": [9, 6, 4, 4],
        "node": ["n1", "n1", "n2", "n3"],
        "node memory": [7, 7, 4, 4],
    }
)
COSTS = np.add.outer([0, 3, 7, 12], [0] * 6) * np.array([3, 2, 4, 1, 5, 2])
GIRLS, NODE = [0, 2, 4, 5], [0, 0, 1, 2]
FRIENDS, ORDERS = {0: [1, 2], 1: [5], 2: [3], 3: [0, 4], 5: [4]}, [[0, 1, 5], [0, 3], [2, 3, 4]]
APPS = {"web": [0, 1, 2], "db": [3, 4], "log": [5]}


def nodes(x, jobs=range(6)):
    return [NODE[x[job]] for job in jobs]


def hard(holds):
    return lambda x: 0 if holds(x) else np.inf


# The rule, its row in a table, and what it adds to the cost of an assignment.
SAID = {
    "two replicas on a node": (
        gq.Limit(by="app", most=2),
        {"by": "app", "most": 2},
        hard(lambda x: max(Counter(zip(JOBS.app, x, strict=True)).values()) <= 2),
    ),
    "a supervisor takes three": (
        gq.Limit(per="node", most=3),
        {"per": "node", "most": 3},
        hard(lambda x: max(Counter(nodes(x)).values()) <= 3),
    ),
    "memory belongs to the node": (
        gq.Limit(JOBS.memory, per="node", most=[7, 4, 4]),
        {"of": "memory", "per": "node", "most": "node memory"},
        hard(lambda x: (np.bincount(nodes(x), JOBS.memory, 3) <= [7, 4, 4]).all()),
    ),
    "girls in each class": (
        gq.Limit(by=[GIRLS], least=1, most=2),
        {"by": "girl", "least": 1, "most": 2},
        hard(lambda x: len({x[job] for job in GIRLS}) == 4),
    ),
    "no woman alone": (
        gq.Limit(by=[GIRLS], when=[GIRLS], least=2),
        {"by": "girl", "when": "girl", "least": 2},
        hard(lambda x: min(Counter(x[job] for job in GIRLS).values()) >= 2),
    ),
    "a friend for everyone": (
        gq.Limit(by=list(FRIENDS.values()), when=list(FRIENDS), least=1, price=100),
        {"by": "friends", "when": "job", "least": 1, "price": 100},
        lambda x: 100 * sum(x[job] not in [x[each] for each in friends] for job, friends in FRIENDS.items()),
    ),
    "near the service that it needs": (
        gq.Limit(by=[APPS["db"], APPS["web"]], when=[[0], [5]], per="node", least=1),
        {"by": "app", "when": "needs", "per": "node", "least": 1},
        hard(lambda x: NODE[x[0]] in nodes(x, APPS["db"]) and NODE[x[5]] in nodes(x, APPS["web"])),
    ),
    "in three data centres": (
        gq.Spread([GIRLS], per="node", least=3),
        {"rule": "spread", "by": "girl", "per": "node", "least": 3},
        hard(lambda x: len(set(nodes(x, GIRLS))) == 3),
    ),
    "an order in few aisles": (
        gq.Spread(ORDERS, most=1, price=9),
        {"rule": "spread", "by": "orders", "most": 1, "price": 9},
        lambda x: 9 * sum(len({x[job] for job in order}) - 1 for order in ORDERS),
    ),
    "one colour in a bin": (
        gq.Variety("app", most=1),
        {"rule": "variety", "by": "app", "most": 1},
        hard(lambda x: len(set(zip(x, JOBS.app, strict=True))) == len(set(x))),
    ),
    "even use of unequal hosts": (
        gq.Peak("weights", relative=True, price=90),
        {"rule": "peak", "of": "cpu", "relative": "yes", "price": 90},
        lambda x: 90 * (np.bincount(x, JOBS.cpu, 4) / AGENTS["cpu capacity"]).max(),
    ),
    "few moves in any one service": (
        gq.Peak(by="app", per="all", moved=True, price=30),
        {"rule": "peak", "by": "app", "per": "all", "moved": "yes", "price": 30},
        lambda x: 30 * max(sum("PQRS"[x[job]] != JOBS.today[job] for job in jobs) for jobs in APPS.values()),
    ),
}


def with_rules(*rules, **keys):
    keys = {"labels": {"app": JOBS.app}, "zones": {"node": AGENTS.node}, "today": JOBS.today} | keys
    names = {"agent_names": AGENTS.agent, "job_names": JOBS.job}
    return gq.Instance(COSTS, JOBS.cpu, AGENTS["cpu capacity"], rules=rules, **names | keys)


def from_tables(folder, *rows):
    named = {"job", "agent", "cpu", "cpu capacity", "today", *(cell for row in rows for cell in row.values())}
    tables = {"jobs": JOBS, "agents": AGENTS, "rules": pd.DataFrame({"rule": "limit"} | row for row in rows)}
    for name, table in tables.items():
        kept = table if name == "rules" else table[[column for column in table if column in named]]
        kept.to_csv(folder / f"{name}.csv", index=False)
    pd.DataFrame(COSTS, AGENTS.agent, JOBS.job).to_csv(folder / "costs.csv")
    return gq.read(folder)


@pytest.mark.filterwarnings("ignore:the initial solution is mended first")
@pytest.mark.parametrize("source", ["python", "tables"])
@pytest.mark.parametrize("said", SAID)
def test_what_people_say(said, source, tmp_path):
    rule, row, charge = SAID[said]
    instance = with_rules(rule) if source == "python" else from_tables(tmp_path, row)
    fitting = [
        x
        for x in itertools.product(range(4), repeat=6)
        if (np.bincount(x, JOBS.cpu, 4) <= [9, 6, 4, 4]).all()
    ]
    for x in fitting[::23]:
        found = gq.evaluate(instance, x)
        assert (sum(found.rule_costs.values()) if found.feasible else np.inf) == pytest.approx(charge(x))
    least = min(COSTS[x, range(6)].sum() + charge(x) for x in fitting)
    assert gq.solve(instance, AMPLE, workers=1, target=least).cost == pytest.approx(least)


def test_evaluate_gives_each_cost_by_name_and_says_what_is_broken():
    alike = [
        gq.Limit(by=[jobs], most=0, price=1, name=name) for name, jobs in (("x", ["a"]), ("y", ["b", "c"]))
    ]
    rules = *alike, gq.Limit(by=[["d"]], most=0, price=1, name="x"), gq.Peak(price=10)
    hard_ones = gq.Limit(by="app", per="node", most=2, name="replicas"), gq.Variety("app", least=1)
    found = gq.evaluate(with_rules(*rules, *hard_ones), list("PPQQRR"))
    assert found.rule_costs == {"x": 2, "y": 2, "peak 4": 20, "replicas": 0, "variety 6": 0}
    assert found.cost == COSTS[[0, 0, 1, 1, 2, 2], range(6)].sum() + 24
    assert found.violations[1:] == [
        "rule 'replicas': the number of jobs of app web in node n1 is to be at most 2, but is 3",
        "rule 'variety 6': the number of apps in agent S is to be at least 1, but is 0",
    ]


@pytest.mark.parametrize(
    ("rule", "same"),
    [
        (gq.Limit(by="app", most={"DB": 1}), gq.Limit(by="app", most=[[None], [1], [np.inf]])),
        (gq.Limit(by="app", most={"Q": 1}), gq.Limit(by="app", most=[None, 1, None, None])),
        (
            gq.Limit(by="app", per="node", least={"log": {"n2": 1}}),
            gq.Limit(by="app", per="node", least=[[None] * 3, [None] * 3, [None, 1, None]]),
        ),
        (gq.Limit(per="node", most=pd.Series({"n3": 1, "n1": 2})), gq.Limit(per="node", most=[2, None, 1])),
        (gq.Limit(by="app", per="all", most=[1, 2, 3]), gq.Limit(by=APPS, per="all", most=[[1], [2], [3]])),
        (gq.Limit({"b": 2}, most=1), gq.Limit([0, 2, 0, 0, 0, 0], most=1)),
        (
            gq.Limit(by=[JOBS.girl == "yes"], when=["a", "b"], least=1),
            gq.Limit(by=[[5, 4, 2, 0, 0]], when=[[0, 1]], least=1),
        ),
    ],
)
def test_ways_to_say_one_thing(rule, same):
    assert with_rules(rule).fingerprint == with_rules(same).fingerprint != with_rules().fingerprint


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (gq.Limit(by="ap", most=1), "by: unknown label 'ap'; did you mean 'app'"),
        (gq.Limit(per="rack", most=1), "per: unknown level of zones 'rack'"),
        (gq.Limit("disk", most=1), "of: unknown resource 'disk'"),
        (gq.Limit([1, 2], most=1), "of: it must name a resource, or be 6 numbers, or 4×6"),
        (gq.Limit(), "it needs a least or a most"),
        (gq.Limit(least=3, most=2), "the number of jobs in agent P cannot be at least 3 and at most 2"),
        (
            gq.Limit(by="app", least=[[0], [3], [0]], most=[5, 5, 2, 5]),
            "app db in agent R cannot be at least 3",
        ),
        (gq.Limit(most=np.nan), "most: it must hold numbers"),
        (gq.Limit(most="3"), "most: it must hold only numbers"),
        (gq.Limit(by="app", most=[1, 2, 3]), "broadcasts to 3 groups × 4 zones"),
        (gq.Limit(by="app", most={"wbe": 1}), "unknown app 'wbe'"),
        (gq.Limit(by=[0, 1], most=1), "it must be lists of jobs"),
        (gq.Limit(by=[["z"]], most=1), "by: unknown job 'z'"),
        (gq.Limit(by="app", when=[[0]], least=1), "a list of jobs for each of the 3 groups"),
        (gq.Limit(most=1, moved=True), "needs the argument today"),
        (gq.Spread("app", most=1, price=-1), "its price must be a number from 0"),
        (gq.Peak(relative=True, price=1), "a relative peak needs capacities"),
    ],
)
def test_a_wrong_rule_is_named(rule, message):
    before = gq.Limit(by=[[0, 1]], most=1)
    with pytest.raises(gq.InputError, match=f"^rule '{type(rule).__name__.lower()} 2': .*{message}"):
        with_rules(before, rule, today=None)


def test_decimals_that_add_up_to_their_bound_keep_it():
    for amounts, bound in (([0.1, 0.2], 0.3), ([0.1, 0.2, -0.3], 0)):
        rule = gq.Limit(amounts, least=bound, most=bound)
        instance = gq.Instance(None, np.ones(len(amounts)), [3], rules=[rule])
        assert gq.solve(instance, AMPLE, workers=1).feasible
    assert not gq.evaluate(instance.replace(rules=[gq.Limit([1e9, 2, -1e9], most=1.5)]), [0, 0, 0]).feasible


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        (
            gq.Limit(by="app", per="node", least=1),
            "the number of jobs of app db is at most 2, but the bounds ask for 3",
        ),
        (gq.Limit("weights", per="node", most=3), "the load is at least 12, but the bounds allow 9"),
        (gq.Spread("app", least=2), "with app log is to be at least 2, but it has 1 jobs"),
        (gq.Variety("app", per="all", most=2), "3 groups must be placed, but the zones take 2"),
    ],
)
def test_counting_shows_that_a_rule_cannot_hold(rule, reason):
    assert reason in why_impossible(with_rules(rule))
    assert gq.solve(with_rules(rule, today=None), AMPLE, workers=1).stop_reason == "infeasible"


def test_only_the_rules_that_leave_no_solution_are_blamed():
    rules = gq.Limit(by="app", most=1, name="apart"), gq.Spread("app", per="node", most=1, name="near")
    assert conflict(with_rules(*rules, gq.Limit(most=3), gq.Peak(price=1))) == (
        "rule 'apart' for app web; rule 'near': the number of nodes with app web is to be at most 1"
    )


@pytest.mark.parametrize("name", ["i.json", "i.npz", "i", "i.xlsx"])
def test_rules_survive_every_format(name, tmp_path):
    names, written = {"job_names": list("40312"), "agent_names": list("1032")}, 0
    for seed in range(30):
        given = {key: value for key, value in summed(seed).items() if key != "maximise"}
        instance, path = gq.Instance(**given).replace(**names if seed % 2 else {}), tmp_path / f"{seed}{name}"
        try:
            gq.write(instance, path)
        except gq.InputError as error:
            assert "named tables cannot hold" in str(error)
            continue
        again, written = gq.read(path), written + 1
        assert again.labels.items() >= instance.labels.items()
        assert name in ("i", "i.xlsx") or again.fingerprint == instance.fingerprint
        assert pickle.loads(pickle.dumps(again)).replace().fingerprint == again.fingerprint
        for x in np.random.default_rng(seed).integers(0, 4, (20, 5)):
            ours, theirs = (
                gq.evaluate(each, list(map(instance.agent_label, x))) for each in (instance, again)
            )
            assert (ours.rule_costs, len(ours.violations)) == (theirs.rule_costs, len(theirs.violations))
    assert written >= 10


def test_many_rules_of_one_shape_are_searched_as_one():
    rules = [gq.Limit(by=[[job, job + 1]], when=[[job + 2]], least=1, price=2) for job in range(4)]
    instance = with_rules(*rules)
    assert len(instance.conditions["rules"].stated) == 1
    assert [list(rule.when) for rule in instance.rules] == [[[2]], [[3]], [[4]], [[5]]]
    assert list(gq.evaluate(instance, list("PPPQRR")).rule_costs.values()) == [0, 2, 2, 0]


def test_forbidden_pairs_may_be_a_mask_and_equal_ones_are_held_once(tmp_path):
    mask = np.equal.outer(np.arange(300) % 3, np.arange(2000) % 3)
    instance = gq.Instance(None, np.ones(2000), np.full(300, 9), forbidden=mask)
    assert instance.pairs.forbidden.bits.shape == (3, 38)
    assert instance.forbidden == tuple(map(tuple, np.argwhere(mask.T).tolist()))
    gq.write(instance, tmp_path / "i.npz")
    others = gq.read(tmp_path / "i.npz"), instance.replace(forbidden=instance.forbidden)
    assert {each.fingerprint for each in others} == {instance.fingerprint}
