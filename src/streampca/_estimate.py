"""What every method finds."""

from typing import NamedTuple

import numpy as np

from streampca.kernels.panels import Floats


class Estimate(NamedTuple):
    components: Floats
    eigenvalues: Floats
    center: Floats


def fix_signs(components: Floats) -> Floats:
    """Make each row's largest loading positive, in place."""
    for row in components:
        if row[np.argmax(np.abs(row))] < 0:
            row *= -1
    return components
