"""Ways from a parent to a starting point. They compete for time by the rank of the children that follow."""

from gqap_ray.search.operators.base import Operator, Pair, Parent, Restart
from gqap_ray.search.operators.belief import BeliefPropagation
from gqap_ray.search.operators.bisection import Bisection
from gqap_ray.search.operators.close import Close, CloseNearby
from gqap_ray.search.operators.cohesive import CohesiveCrossover
from gqap_ray.search.operators.crossover import Crossover
from gqap_ray.search.operators.emptying import Emptying
from gqap_ray.search.operators.landmarks import Landmarks
from gqap_ray.search.operators.permutation import Permutation
from gqap_ray.search.operators.reassignment import ClusterReassignment
from gqap_ray.search.operators.region import Patch, Region
from gqap_ray.search.operators.relocation import Placing, Relocation
from gqap_ray.search.operators.rotation import Resizing, Rotation
from gqap_ray.search.operators.shuffle import Shuffle
from gqap_ray.search.operators.spectral import Spectral

OPERATORS: tuple[type[Operator], ...] = (
    BeliefPropagation, Restart, Bisection, Parent, Pair, Crossover, Shuffle, Rotation, Resizing,
    Spectral, ClusterReassignment, CohesiveCrossover, Region, Patch, Permutation, Close, CloseNearby,
    Emptying, Placing, Relocation, Landmarks,
)  # fmt: skip
