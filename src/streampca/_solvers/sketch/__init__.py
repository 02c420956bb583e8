"""The sketch of the sign matrix, and the passes that refine it. docs/sketch.md has the method.

`passes` runs a fit. Its first pass is a `stream`, which takes rows in the `visit_order`, cuts them
into stages, and watches for `drift` or follows it by `forgetting`. Each stage updates a `low_rank`
sketch, by `nystrom`. Later passes are a `refinement`: `newton` moves the centre, and `krylov` finds
the eigenvectors.
"""

from streampca._solvers.sketch.drift import Drift
from streampca._solvers.sketch.forgetting import LEAST_HALF_LIFE, Forgetting
from streampca._solvers.sketch.krylov import Krylov
from streampca._solvers.sketch.low_rank import Sketch
from streampca._solvers.sketch.newton import NewtonSums
from streampca._solvers.sketch.one_pass_checks import one_pass_warnings
from streampca._solvers.sketch.passes import Plan, SketchFit
from streampca._solvers.sketch.refinement import Refinement
from streampca._solvers.sketch.stream import SketchStream, Statistics
