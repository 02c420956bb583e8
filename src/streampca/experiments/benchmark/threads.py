"""One thread against two, in turns. Run it as a module, with a simulated FILE.h5.

A shared machine's speed drifts between the benchmark's jobs. Decompression, whose threads have
no stages to wait for, shows what the machine itself gains from a second one.
"""

import statistics
import sys
import timeit
from pathlib import Path

from threadpoolctl import threadpool_limits

from streampca.experiments.benchmark.tools import TOOLS


def main(path: Path) -> None:
    for tool, k in (("inflate", None), ("sketch_file", 5), ("sketch_file", 50)):
        case = {"tool": tool, "k": k, "top_genes": None}
        one, two = (TOOLS[tool](path, case | {"cores": cores}) for cores in (1, 2))
        two()
        gains = [timeit.timeit(one, number=1) / timeit.timeit(two, number=1) for _ in range(3)]
        spread = f"{min(gains):.2f} to {max(gains):.2f}"
        print(f"{tool}, k = {k}: gain {statistics.median(gains):.2f} ({spread})")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(Path(sys.argv[1]))
