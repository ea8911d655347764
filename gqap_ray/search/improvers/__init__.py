"""Ways from a starting point to a local optimum. Each competes for time with each operator that it suits."""

from gqap_ray.search.improvers.annealing import Annealing, HeatBath
from gqap_ray.search.improvers.base import Improver
from gqap_ray.search.improvers.chains import ChainAnnealing
from gqap_ray.search.improvers.cycle import CommunityCycle, Cycle
from gqap_ray.search.improvers.tabu import TabuSearch

IMPROVERS: tuple[type[Improver], ...] = (
    TabuSearch,
    HeatBath,
    Annealing,
    Cycle,
    CommunityCycle,
    ChainAnnealing,
)
