"""A fitted model as part of an h5ad file; docs/stored.md describes it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from streampca import __version__
from streampca._data import Source
from streampca._diagnostics.outliers import OutlierRule
from streampca._diagnostics.result import Result
from streampca._kernels.panels import Floats
from streampca._preprocessing import Dataset
from streampca._solvers.estimate import Errors
from streampca._solvers.state import POSITIVE, POSITIVE_COUNT, Array, Between, Maybe, Part, checked
from streampca._utils.options import ReadOptions
from streampca.cli.hdf5_output import new_h5ad, with_columns, write_element
from streampca.io.storage import reporting_damage

FORMAT_VERSION = 3

_CHOICE_OF_MATRIX = ("layer", "raw", "genome", "modality", "feature_type")
_FLOATS = ("float64", "float32")


@dataclass
class Model:
    """`features` has a row for each loading, and `counted` one for each term of a cell's total."""

    components: Floats
    eigenvalues: Floats
    features: pd.DataFrame
    counted: pd.DataFrame
    settings: dict[str, Any]
    errors: Errors | None
    rule: OutlierRule | None

    @classmethod
    def of(
        cls, result: Result, data: Dataset, reading: ReadOptions, settings: dict[str, Any]
    ) -> "Model":
        fitted, counted = result.estimate, feature_table(data.source)
        features = counted.iloc[data.columns].assign(center=fitted.center, scale=1.0)
        settings = settings | {name: getattr(reading, name) for name in _CHOICE_OF_MATRIX}
        settings["named_features"] = data.source.features.names is not None
        settings["n_rows"] = data.n
        for step in data.steps:
            for name, value in step.stored().items():
                (features if isinstance(value, np.ndarray) else settings)[name] = value
        settings = {name: value for name, value in settings.items() if value is not None}
        return cls(
            fitted.components,
            fitted.eigenvalues,
            features,
            counted,
            settings,
            result.fit.errors,
            result.rule,
        )

    def write(self, file: h5py.File, summary: dict[str, object], var: pd.DataFrame) -> None:
        """Everything but the rows. `var` has the input's own annotations of the features."""
        own_columns = {name: column.to_numpy() for name, column in self.features.items()}
        write_element(
            file,
            "var",
            with_columns(
                var.drop(columns="gene_ids", errors="ignore") if "gene_ids" in own_columns else var,
                own_columns,
            ),
        )
        write_element(file, "varm", {"PCs": self.components.T})
        pca = {"params": {"zero_center": True, "use_highly_variable": False}, **summary}
        own = {
            "format_version": FORMAT_VERSION,
            "written_by": __version__,
            "n_features": len(self.features),
            "counted": self.counted,
            "settings": self.settings,
        }
        own |= {"outlier_rule": vars(self.rule)} if self.rule else {}
        write_element(file, "uns", {"pca": pca, "streampca": own})

    def save(self, path: Path, summary: dict[str, object], var: pd.DataFrame) -> None:
        """As a file of its own, with no rows."""
        with new_h5ad(path) as file:
            write_element(file, "obs", pd.DataFrame(index=pd.Index([], dtype=object)))
            write_element(file, "obsm", {"X_pca": np.empty((0, len(self.components)))})
            self.write(file, summary, var)

    @classmethod
    def read(cls, path: Path) -> "Model":
        from anndata.io import read_elem

        path.open("rb").close()  # for the system's own words, if it is missing
        not_a_model = ValueError(
            f"{path} is not a streampca model. Give an .h5ad file that `streampca fit` wrote "
            "with -o or --model."
        )
        if not h5py.is_hdf5(path):
            raise not_a_model
        with (
            reporting_damage(str(path), also=(LookupError, TypeError)),
            h5py.File(path, "r") as file,
        ):
            if "uns/streampca/format_version" not in file:
                raise not_a_model
            if (version := file["uns/streampca/format_version"][()]) not in range(
                1, FORMAT_VERSION + 1
            ):
                raise ValueError(
                    f"{path} is a model of format version {version}, and this streampca reads "
                    f"up to version {FORMAT_VERSION}. Upgrade streampca."
                )
            own, features = read_elem(file["uns/streampca"]), read_elem(file["var"])
            components, eigenvalues = file["varm/PCs"][:].T, file["uns/pca/eigenvalues"][:]
            if len(features) != own["n_features"]:
                raise ValueError(f"{path}: the model's features were changed after the fit.")
            pca, errors, rule = read_elem(file["uns/pca"]), None, own.get("outlier_rule")
            if "error" in pca:
                errors = Errors(float(pca["error"]), pca["component_errors"])
            tables = (_plain(features), _plain(own["counted"]))
            rule = rule and OutlierRule(**rule)
            model = cls(components, eigenvalues, *tables, own["settings"], errors, rule)
            model._check(f"{path} was changed after the fit: ")
        return model

    def _check(self, lead: str) -> None:
        """Kernels check no bounds, and a number that is not finite would spoil every score."""
        k, p = len(self.components), len(self.features)
        parts = {
            "varm/PCs": (self.components.T, Array((p, None), types=_FLOATS)),
            "the number of components": (k, range(1, p + 1)),
            "eigenvalues": (self.eigenvalues, Array((k,), types=_FLOATS)),
            "var/center": (self.features["center"].to_numpy(), Array((p,), types=_FLOATS)),
            "var/scale": (self.features["scale"].to_numpy(), Array((p,), POSITIVE, _FLOATS)),
            "errors": (self.errors, Maybe(Part(Errors, k=k))),
            "outlier_rule": (self.rule, Maybe(Part(OutlierRule, k=k))),
            "n_rows": (self.settings.get("n_rows"), Maybe(POSITIVE_COUNT)),
            "missing_share": (self.settings.get("missing_share"), Maybe(Between(0, 1 - 1e-12))),
        }
        for name, (value, rule) in parts.items():
            checked(value, rule, lead + name)


def feature_table(source: Source) -> pd.DataFrame:
    table = pd.DataFrame(index=pd.Index(source.var_names, dtype=object))
    if source.features.ids is not None:
        table["gene_ids"] = list(source.features.ids)
    return table


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """The model's own columns, with text as pandas 2 and 3 can both write it."""
    table = table[table.columns.intersection(["gene_ids", "center", "scale"])]
    table = table.astype({"gene_ids": object} if "gene_ids" in table else {})
    return table.set_axis(pd.Index(table.index, dtype=object))
