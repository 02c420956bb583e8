import pandas as pd
import pytest

from streampca.experiments.benchmark.cluster import estimate


def measured(millions):
    """Two workers, each with 3 s of its own and 50 MB of traffic. The rest is per million cells."""
    return pd.Series(
        {
            "cells": millions * 1e6,
            "worker processes": 2,
            "seconds on one local thread": 60 * millions,
            "CPU seconds of the workers": 2 * 3 + 60 * millions,
            "CPU seconds of the client": 1 + 2 * millions,
            "CPU seconds of the scheduler": millions,
            "MB of scores in the traffic": 800 * millions,
            "MB of other traffic": 2 * 50,
            "peak MB of the client": 300 + 100 * millions,
        }
    )


def test_only_the_workers_part_is_divided_among_more_workers():
    found = estimate(measured(0.13), measured(1.3))
    assert found["seconds of each worker"] == pytest.approx(63)
    assert found["seconds"] == pytest.approx(63 + 201 + 100 + (80_000 + 5000) / 1250)
