"""Methods that form a whole matrix of signs, and then find its eigenvectors."""

from streampca._solvers.direct.kendall import add_all_pairs
from streampca._solvers.direct.matrix import WITHOUT_THE_MATRIX, SignMatrix, signs_about
from streampca._solvers.direct.passes import Passes, PassRecord
from streampca._solvers.direct.solver import SMALL, DirectSolver
from streampca._solvers.direct.squares import DENSE_SHARE
from streampca._solvers.direct.sums import CenterSums, MatrixSums
