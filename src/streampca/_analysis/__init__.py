"""Rows and options in, one result out. The command line and `pca` both come here."""

from streampca._analysis.methods import estimator_named
from streampca._analysis.result import Result, analyse
from streampca._analysis.scores import ScorePass
