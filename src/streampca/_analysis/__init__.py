"""Rows and options in, one result out. The command line and `pca` both come here."""

from streampca._analysis.lone import warn_of_lone_components
from streampca._analysis.methods import estimator_named
from streampca._analysis.result import WELL_DETERMINED, Result, analyse
