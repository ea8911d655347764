"""The outcome of a comparison, in plain sentences."""

from gqap_ray.analysis.comparison import FEWEST_INSTANCES, LEVEL, Comparison, Contest, Friedman
from gqap_ray.analysis.design import limits_of
from gqap_ray.problem.labels import listing

MOST_PAIRS = 10


def verdict(contest: Contest) -> list[str]:
    """One sentence that sums it up, then the leader's gap, remarks, and how it stands to each other one."""
    summary = contest.summary
    if not (contest.contenders and any(group.solved for group in summary.configs.values())):
        return ["No run had a feasible solution in time."]
    leader, baseline = contest.winner or contest.contenders[0], summary.baseline
    remarks = [_standing(contest, leader), *_remarks(contest)]
    if contest.winner and not contest.is_testable:
        remarks.insert(0, f"{leader} wins the race: all the others left it.")
    if len(contest.mean_ranks) == 1:
        return remarks
    pairs = [pair for pair in contest.pairs if baseline in contest.mean_ranks or leader in pair[:2]]
    more = [f"The page lists the other {len(pairs) - MOST_PAIRS} pairs."] if len(pairs) > MOST_PAIRS else []
    tested = [_friedman(contest.friedman)] if contest.friedman else []
    return [*_headlines(contest, leader), *remarks, *tested, *map(sentence, pairs[:MOST_PAIRS]), *more]


def _headlines(contest: Contest, leader: str) -> list[str]:
    most = max(pair.instances for pair in contest.pairs)
    if most < FEWEST_INSTANCES and not (contest.winner and contest.is_testable):
        held = " under test" if contest.is_test else ""
        return [
            f"Too few instances for a test: it needs {FEWEST_INSTANCES}, and these runs share {most}{held}."
        ]
    others, baseline = [name for name in contest.contenders if name != leader], contest.summary.baseline
    if contest.winner:
        named = "all the others" if 1 < len(others) == len(contest.summary.configs) - 1 else listing(others)
        headline = f"{leader} wins: it does better than {named}."
    else:
        rivals = listing(contest.rivals(leader))
        headline = f"There is no clear winner: these runs do not show that {leader} beats {rivals}."
    if baseline not in contest.mean_ranks:
        return [headline]
    ahead, behind = ([pair.first for pair in contest.pairs if pair.winner == pair[side]] for side in (0, 1))
    parts = (
        [f"{listing(ahead)} {'beats' if len(ahead) == 1 else 'beat'} the baseline {baseline}."]
        if ahead
        else []
    )
    parts += [f"The baseline {baseline} beats {listing(behind)}."] if behind else []
    return [" ".join(parts) or f"These runs cannot tell the baseline {baseline} from any other.", headline]


def _standing(contest: Contest, leader: str) -> str:
    summary, instances = contest.summary, contest.instances
    if (gap := summary.headline_gap(leader, instances)) is None:
        return f"{leader} had no solution in time."
    cells = [cell for name in instances if (cell := summary.cells.get((name, leader)))]
    solved, runs = (sum(map(len, each)) for each in ([c.solved for c in cells], [c.counted for c in cells]))
    text = f"{leader} has a mean gap of {gap:.3f}%"
    if len(summary.references) > 1:
        text += f" over {sum(bool(cell.solved) for cell in cells)} of {len(instances)} instances"
        text += " under test" if contest.is_test else ""
    return text + (f", in the {solved} of its {runs} runs that had a solution." if solved < runs else ".")


def _remarks(contest: Contest) -> list[str]:
    summary, remarks = contest.summary, []
    if summary.view.at is not None:
        remarks.append(f"These are the results after {summary.view.at:g} s.")
    if own := sum(not summary.references[name].published for name in contest.instances):
        remarks.append(
            f"Gaps are only to the best in these results on {own} of {len(contest.instances)} instances."
        )
    if summary.passed:
        remarks.append(
            f"Runs pass the best-known value of {len(summary.passed)}, which counts as a gap of 0."
        )
    if contest.left:
        raced = {run["config"] for run in summary.runs if run["race"]}
        stayed = [name for name in summary.configs if name in raced - contest.left]
        remarks.append(
            f"{len(contest.left)} of {len(raced)} configurations left the race."
            + (f" In it are {listing(stayed)}." if len(stayed) > 1 else "")
        )
    if few := [name for name in contest.mean_ranks if name not in contest.contenders]:
        remarks.append(
            f"With fewer than {FEWEST_INSTANCES} instances, these cannot be tested: {listing(few)}."
        )
    measured = [summary.configs[name].runs[0] for name in contest.mean_ranks if name not in summary.published]
    if len({tuple(limits_of(run).values()) for run in measured}) > 1:
        remarks.append("The configurations differ in their limits, workers or starts.")
    return remarks


def _friedman(test: Friedman) -> str:
    (leader, best), *others = test.mean_ranks.items()
    found = "finds differences" if test.p_value < LEVEL else "finds no difference"
    rough = ", which is rough on so few" if test.instances < FEWEST_INSTANCES else ""
    text = (
        f"Friedman's test {found} among {len(test.mean_ranks)} configurations on {test.instances} "
        f"instances{rough} "
        f"(χ² = {test.statistic:.4g}, p = {test.p_value:.2g}). The critical difference of mean ranks is "
        f"{test.critical_difference:.2f}"
    )
    behind = [
        name for name, rank in others if rank - best > test.critical_difference and test.p_value < LEVEL
    ]
    return text + (f", by which {leader} is ahead of {listing(behind)}." if behind else ".")


def sentence(pair: Comparison) -> str:
    first, second = pair[:2]
    if not pair.instances:
        return f"{first} and {second} have no instance in common."
    if pair.instances == 1:
        how = "better than" if pair.wins else "worse than" if pair.losses else "level with"
        return f"{first} is {how} {second} on their one instance, which is too little for a test."
    evidence = [f"{first} is better on {pair.wins} and worse on {pair.losses} of {pair.instances} instances"]
    if pair.unsolved:
        evidence.append(f"on {pair.unsolved}, runs without a solution decide")
    if interval := pair.interval():
        where = " where both have solutions" if pair.unsolved else ""
        evidence.append(
            f"mean gap difference{where} {pair.difference:+.3g} points, "
            f"95% interval {interval[0]:+.3g} to {interval[1]:+.3g}"
        )
    corrected = f", or {pair.corrected:.2g} after Holm's correction" if pair.corrected > pair.p_value else ""
    given = "; ".join([*evidence, f"p = {pair.p_value:.2g}{corrected}"])
    behind = second if pair.ahead == first else first
    if pair.winner:
        return f"{pair.winner} beats {behind} ({given})."
    if pair.p_value < LEVEL:
        return f"{pair.ahead} leads {behind}, which among so many pairs may be chance ({given})."
    return f"The data cannot tell {first} from {second} ({given})."
