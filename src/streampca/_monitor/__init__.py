"""Judging each row of a stream by the rows before it. docs/streams.md has the method.

A `tracker` judges rows, and learns from them a stage at a time. Its `running_fit` has the
components, in the units that `scales` measures, and a `window` of distances gives the cut-offs.
"""

from streampca._monitor.running_fit import RunningFit
from streampca._monitor.scales import RunningScales
from streampca._monitor.tracker import Tracker, Verdicts
from streampca._monitor.window import Window
