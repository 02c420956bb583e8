"""The paper's streams: rows paired up, Oja's iterate, and its schedules of steps."""

from streampca._oja.centers import RunningMean, RunningMedian
from streampca._oja.iterate import Iterate
from streampca._oja.pairing import OjaStream
from streampca._oja.scheduled import ScheduledStream
from streampca._oja.two_phases import TwoPhaseStream
