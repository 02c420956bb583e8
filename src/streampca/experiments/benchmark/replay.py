"""What `Monitor` flags in a real series, in words and as a picture. Run it as a module."""

import argparse

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from streampca import Monitor
from streampca._monitor import Verdicts

_NAMED_FEATURES = 30  # more would crowd the axis


def describe(table: pd.DataFrame, found: Verdicts) -> None:
    alarms = pd.DataFrame({"time": table.index, "distance": found.orthogonal_distance})
    alarms = alarms.assign(feature=table.columns[found.top_feature])[found.anomaly]
    share = found.anomaly[~found.warm_up].mean()
    print(f"{len(alarms):,} alarms: {share:.1%} of the rows after the warm-up")
    print("By year:", alarms.groupby(alarms.time.dt.year).size().to_dict())
    print("Farthest:", alarms.nlargest(5, "distance"), sep="\n")
    runs = alarms.groupby(np.cumsum(~found.anomaly)[found.anomaly]).agg(
        start=("time", "first"),
        rows=("time", "size"),
        feature=("feature", lambda names: names.mode()[0]),
    )
    print(f"The longest of {len(runs)} runs:", runs.nlargest(6, "rows"), sep="\n")


def draw(table: pd.DataFrame, found: Verdicts) -> Figure:
    times, alarms, distances = table.index, found.anomaly, found.orthogonal_distance
    figure = Figure((10, 6.5), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(1, 2.5))
    above.semilogy(times, distances, ".", color="0.7", markersize=2)
    above.semilogy(times[alarms], distances[alarms], "k.", markersize=2.5)
    above.set(ylabel="Distance from\nthe subspace", title="Alarms are black")
    standard = ((table - table.mean()) / table.std()).T
    below.pcolormesh(times, np.arange(len(standard)), standard, cmap="RdBu_r", vmin=-4, vmax=4)
    below.plot(times[alarms], found.top_feature[alarms], "k.", markersize=2.5)
    below.set(ylabel="Feature, from -4 SD (blue) to 4 SD (red)")
    if len(standard) <= _NAMED_FEATURES:
        below.set_yticks(range(len(standard)), standard.index)
    figure.autofmt_xdate()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", help="CSV, with the times first; text among its values is a gap")
    parser.add_argument("picture")
    parser.add_argument("--half-life", type=float, default=Monitor().half_life)
    parser.add_argument("--returns", action="store_true", help="watch the prices' log returns")
    given = parser.parse_args()
    table = pd.read_csv(given.table, index_col=0, parse_dates=True)
    table = table.apply(pd.to_numeric, errors="coerce")
    if given.returns:
        table = table.apply(np.log).diff()[1:]
    describe(table, found := Monitor(half_life=given.half_life).update(table))
    draw(table, found).savefig(given.picture, dpi=100)


if __name__ == "__main__":
    main()
