"""Ways from a starting point to a local optimum. Each competes for time with each operator that it suits."""

from gqap_ray.search.improvers.annealing import Annealing
from gqap_ray.search.improvers.base import Improver
from gqap_ray.search.improvers.chains import ChainAnnealing
from gqap_ray.search.improvers.heat_bath import HeatBath
from gqap_ray.search.improvers.multilevel.cycle import Cycle
from gqap_ray.search.improvers.multilevel.refiner import Refinement
from gqap_ray.search.improvers.tabu import TabuSearch

IMPROVERS: tuple[type[Improver], ...] = (TabuSearch, HeatBath, Annealing, Cycle, Refinement, ChainAnnealing)
