"""The tabu phases, each a `turns.Phase`: the default with its penalised walks, and the paper's."""
