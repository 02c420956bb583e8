"""Judging each row of a stream by the rows before it. docs/streams.md has the method.

A `tracker` judges rows, and learns from them a stage at a time: the sketch finds the components,
`scales` the features' units, and a `window` of recent distances the cut-offs.
"""

from streampca._monitor.scales import RunningScales
from streampca._monitor.tracker import Tracker, Verdicts
from streampca._monitor.window import Window
