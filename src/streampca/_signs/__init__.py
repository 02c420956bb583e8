"""Sums of spatial signs, their median and matrix, and the sketch of that matrix."""

from streampca._signs.center import MedianPass, first_guess, spatial_median
from streampca._signs.kendall import add_all_pairs
from streampca._signs.matrix import WITHOUT_THE_MATRIX, SignMatrix, signs_about
from streampca._signs.sketch import Sketch, SketchStream
from streampca._signs.sums import SignSums, Viewpoint
from streampca._signs.visit_order import VisitOrder
