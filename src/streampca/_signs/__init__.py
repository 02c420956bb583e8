"""Sums of spatial signs, their median and matrix, and the sketch of that matrix."""

from streampca._signs.center import MedianPass, NearestRow, first_guess, spatial_median
from streampca._signs.doubts import doubts_about_one_pass
from streampca._signs.drift import Drift
from streampca._signs.kendall import add_all_pairs
from streampca._signs.krylov import Krylov
from streampca._signs.matrix import WITHOUT_THE_MATRIX, SignMatrix, signs_about
from streampca._signs.passes import Plan, SketchFit
from streampca._signs.refinement import Refinement
from streampca._signs.score_sums import ScoreSums
from streampca._signs.settling import SettlingSums
from streampca._signs.sketch import Sketch, SketchStream, Solved
from streampca._signs.sums import SignSums, Viewpoint
from streampca._signs.swamping import doubts_about_columns
