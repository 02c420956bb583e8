"""The exact answer by the cheapest route. `PCA`, `pca` and the command line all come here."""

from typing import NamedTuple, TypeVar

from sklearn.exceptions import ConvergenceWarning

from streampca._data import Rows
from streampca._diagnostics.outliers import TRIMMING_ROUNDS, without_outliers
from streampca._diagnostics.result import Fit
from streampca._preprocessing import Fill, FindGaps, Impute
from streampca._solvers.direct import DirectSolver, Passes, PassRecord
from streampca._solvers.estimate import Estimate
from streampca._solvers.routes import cheapest_route
from streampca._solvers.sketch import SketchFit
from streampca._solvers.solution import SKETCH, Solution
from streampca._solvers.state import Part, checked, exactly
from streampca._utils.caller import warn
from streampca._utils.seeds import RandomState
from streampca.estimators._progress import Callback, Progress
from streampca.estimators.sketch import OrdinaryPCA, RobustPCA, sketch_solution

Found = TypeVar("Found", Fit, Solution)

_FIRST_TRY = 32  # components of a sketch that looks for a share of the variance


class Problem(NamedTuple):
    """`n_components` is a count or, under 1, a share of the variance."""

    n_components: float
    robust: bool = True
    trim: bool = False
    threads: int = 1
    random_state: RandomState = 0


def solve(
    rows: Rows, problem: Problem, callback: Callback | None = None, resume: Progress | None = None
) -> Solution:
    """A fit that is resumed stays on its route."""
    rows.persist(problem.threads)
    k = int(problem.n_components) or min(_FIRST_TRY, rows.p)
    if resume is not None and isinstance(resume.state, SketchFit):
        k = resume.state.k if problem.n_components < 1 else k
        return _by_sketch(rows, problem, k, callback, resume)
    if (route := cheapest_route(rows, k)) == SKETCH:
        return _by_sketch(rows, problem, k, callback, None)
    record = PassRecord(rows.p)
    if resume is not None:
        record = checked(resume.state, Part(PassRecord, n=rows.n), "resume.state")
        checked(record.p, exactly(rows.p), "The number of features in resume.state")
    return _directly(rows, problem, route, record, callback)


def imputation(gaps: FindGaps, problem: Problem) -> Impute:
    """The step that fills gaps by the problem's own components."""
    wanted = problem.n_components

    def fit_model(rows: Rows, most: int) -> Estimate:
        nonlocal wanted
        components, shares, center = solve(
            rows, problem._replace(n_components=min(wanted, most), trim=False)
        ).estimate
        wanted = min(len(components), most)  # a share must not keep changing its count
        return Estimate(components[:most], shares[:most], center)

    return Impute(gaps, fit_model)


def refilled(found: Found, fill: Fill | None) -> Found:
    """Let the final fit fill the gaps from now on, so that its scores are those of `transform`.

    Its errors then allow for the gaps, and the rows' spread must be measured anew.
    """
    if fill is None:
        return found
    fill.use(found.estimate)
    if found.errors is not None:
        p = len(found.estimate.center)
        found = found._replace(errors=found.errors.with_gaps(fill.missing_share, p))
    return found._replace(spread=None)


def _directly(
    rows: Rows, problem: Problem, route: str, record: PassRecord, callback: Callback | None
) -> Solution:
    def report(finished: bool = False) -> None:
        if callback is not None:
            callback(Progress(record.rows, finished, record))

    passes = Passes(problem.threads, record, report)
    solution = DirectSolver(rows, route, problem.robust, passes).solve(problem.n_components)
    for _ in range(TRIMMING_ROUNDS if problem.trim else 0):
        passes.count += 1
        kept = without_outliers(rows, solution.estimate, solution.kept, problem.threads)
        if kept is None:
            break
        solver = DirectSolver(rows.only(kept), route, problem.robust, passes)
        solution = solver.solve(problem.n_components)._replace(kept=kept)
    if not solution.converged:
        warn(
            "The spatial median did not converge, so the components are not exact. The rows may "
            "form clusters that lie very far apart.",
            ConvergenceWarning,
        )
    report(finished=True)
    return solution._replace(passes=passes.count)


def _by_sketch(
    rows: Rows, problem: Problem, k: int, callback: Callback | None, resume: Progress | None
) -> Solution:
    """For a share of the variance it doubles k until that is held, and then fits just enough."""
    passes, is_last = 0, problem.n_components >= 1
    while True:
        solution = _sketched(rows, problem, k, callback, resume)
        passes, resume = passes + solution.passes, None
        wanted = k if is_last else solution.spectrum.count_holding(problem.n_components)
        if wanted == k:
            return solution._replace(passes=passes)
        k, is_last = wanted or min(2 * k, solution.spectrum.rank), wanted is not None


def _sketched(
    rows: Rows, problem: Problem, k: int, callback: Callback | None, resume: Progress | None
) -> Solution:
    kind = RobustPCA if problem.robust else OrdinaryPCA
    sketch = kind(
        k,
        n_passes="auto",
        trim=problem.trim,
        n_jobs=problem.threads,
        random_state=problem.random_state,
    )
    return sketch_solution(sketch, rows, callback, resume)
