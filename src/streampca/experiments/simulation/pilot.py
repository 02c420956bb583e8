"""Algorithm A on seeds that are never reported, from which c and the replicates are fixed."""

from itertools import count

import numpy as np
import pandas as pd

from streampca.experiments.simulation.constants import by_quadrature
from streampca.experiments.simulation.errors import FAILED, simulate
from streampca.experiments.study import paper

#: A config's seed is a number, so no study draws these samples.
SEED = "pilot"
REPLICATES = 200
_SCALE_STEP, _FAILURES_ALLOWED = 5, 0.01


def chosen_scale(setting: str) -> tuple[int, pd.DataFrame]:
    """The setting's c, and the pilot's fits with it.

    c rises from ECA's default until, with both pairings and at each n from 1600, at most one fit
    in a hundred ends nearer to the wrong subspace than to the right one.
    """
    for scale in count(paper.WARM_SCALE, _SCALE_STEP):
        runs = pilot(setting, scale)
        judged = runs[runs.n >= paper.FROM_N]
        worst = (judged.error > FAILED).groupby([judged.method, judged.n]).mean().max()
        print(f"{setting}, c = {scale}: at worst {worst:.1%} of the fits fail")
        if worst <= _FAILURES_ALLOWED:
            break
    return scale, runs


def pilot(setting: str, scale: int) -> pd.DataFrame:
    """A row for each fit of each pairing; `ratio` is its error over V_k/n."""
    eigenvalues, k = paper.spectrum_of(setting)
    draws = {"setting": setting, "seed": SEED, "eigenvalues": eigenvalues, "k": k}
    draws |= {"radius": "f", "df": None, "rotate": False}
    draws["sizes"] = [[n, REPLICATES] for n, _ in paper.SIZES]
    methods = {
        name: {"method": name, "estimator": estimator, "module": "streampca"}
        | {"args": args | {"warm_scale": scale}}
        for name, (estimator, args) in paper.METHODS.items()
        if name in paper.PAIRINGS
    }
    runs = pd.DataFrame([row for rows in simulate(draws, methods).values() for row in rows])
    return runs.assign(ratio=runs.error * runs.n / by_quadrature(np.array(eigenvalues), k)[1])
