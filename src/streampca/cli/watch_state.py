"""The state of `watch`: begun afresh or from a model, resumed, or saved as a model."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from streampca._monitor import Tracker
from streampca._solvers.estimate import Estimate
from streampca._solvers.state import MOST, Maybe, Part, Rules, checked, exactly
from streampca._utils.caller import warn
from streampca._utils.names import numbered
from streampca._utils.options import GENE_EXPRESSION
from streampca.cli.model import Model
from streampca.cli.watch_options import MonitorOptions
from streampca.estimators.monitor import Monitor, new_tracker
from streampca.io.storage import atomic_path
from streampca.io.tables import Follower, LiveTable, Position, Titles


@dataclass
class WatchState:
    """At a checkpoint the input had been `read` so far, and an output file `written` so far."""

    tracker: Tracker
    titles: Titles
    read: Position = field(default_factory=Position)
    written: Position | None = None

    @classmethod
    def begun(cls, table: LiveTable, options: MonitorOptions, model: Model | None) -> "WatchState":
        """Features that a model did not scale stay unscaled."""
        if model is None:
            tracker = new_tracker(Monitor(**vars(options)), len(table.titles.features))
            return cls(tracker, table.titles)
        table.choose(list(model.features.index), model.settings["named_features"], "the model")
        center, scales = (model.features[name].to_numpy(float) for name in ("center", "scale"))
        (k, p), is_scaled = model.components.shape, options.scale and bool((scales != 1).any())
        tracker = new_tracker(Monitor(**vars(replace(options, n_components=k, scale=is_scaled))), p)
        values = model.eigenvalues.astype(float).clip(0)
        fit = Estimate(model.components.astype(float, "C"), values / max(values.sum(), 1), center)
        # The rule of an old model has no tails, and would take every outlier for an anomaly.
        rule = model.rule if model.rule and model.rule.score_tail else None
        tracker.start_from(fit, scales, model.settings.get("n_rows", MOST), rule)
        return cls(tracker, table.titles)

    @property
    def rows(self) -> int:
        return self.tracker.rows

    def rules(self) -> Rules:
        yield {"tracker": Part(Tracker), "titles": Part(Titles)}
        yield {"read": Part(Position), "written": Maybe(Part(Position))}
        checked(
            len(self.titles.features), exactly(len(self.tracker.fit.center)), "The titles' count"
        )

    def resume(self, table: LiveTable, follower: Follower) -> bool:
        """Give the table its earlier titles. True if it is the same file, which now goes on."""
        saved, goes_on = self.titles, follower.resume(self.read)
        if not goes_on:
            self.written = None  # no row will come again, so all lines of the output stay
            if follower.is_file:
                warn(f"{follower.name} is not the file of the last run, and is read from the top.")
        # A pipe that is joined again need not repeat its header.
        if goes_on or (not table.titles.named and len(table.titles.columns) == len(saved.columns)):
            table.titles = saved
        else:
            table.choose(saved.features, saved.named, "the checkpoint")
            self.titles, table.titles.labels = table.titles, saved.labels
        return goes_on

    def save_model(self, path: Path) -> None:
        """`transform` then scores a row as the monitor would have scored the next."""
        tracker, titles, scales = self.tracker, self.titles, self.tracker.fit.units
        names = titles.features if titles.named else numbered(len(scales))
        var = pd.DataFrame(index=pd.Index(names, dtype=object))
        features = var.assign(center=np.nan_to_num(tracker.fit.center) / scales, scale=scales)
        settings = {"method": "watch", "preprocess": "none", "feature_type": GENE_EXPRESSION}
        sizes = {"named_features": titles.named, "n_rows": tracker.memory}
        fit = tracker.fit.components, tracker.fit.eigenvalues
        model = Model(*fit, features, var, {**settings, **sizes}, None, tracker.rule)
        with atomic_path(path) as scratch:
            model.save(scratch, {"eigenvalues": tracker.fit.eigenvalues}, var)


def read_start(path: Path, options: MonitorOptions) -> Model:
    model = Model.read(path)
    if model.settings["preprocess"] != "none":
        raise ValueError(f"{path} is a model of normalised counts, and watch does not normalise.")
    if options.n_components not in (None, k := len(model.components)):
        raise ValueError(f"{path} has {k} component(s). Leave out `n_components`.")
    return model
