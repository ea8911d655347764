"""The tree with no search beside it, so that it must find every better solution itself."""

import math

from gqap_ray.bounds.frontier import Frontier
from gqap_ray.bounds.stealing import Balancer
from gqap_ray.bounds.tree import Tree
from gqap_ray.problem.evaluation import evaluate


class Alone:
    def __init__(self, instance, cost):
        self.instance, self.cost = instance, cost

    def best_cost(self):
        return self.cost

    def offer(self, assignment):
        found = evaluate(self.instance, assignment)
        cost = found.cost if found.feasible else math.inf
        self.cost = min(self.cost, cost)
        return cost

    def seconds_left(self):
        return 600

    def must_stop(self):
        return False


def prove(instance, incumbent, steps=math.inf):
    """The balancer at the end, and the best cost."""
    balancer, frontier, searcher = Balancer(), Frontier(), Alone(instance, incumbent)
    tree = Tree(instance, frontier, searcher)
    balancer.join(0)
    balancer.settle(0, frontier.account(balancer.transfer(0)), 0)
    while steps > 0 and tree.step():
        steps -= 1
    balancer.settle(0, frontier.account(balancer.transfer(0)), 0)
    return balancer, searcher.cost
