"""A fitted model as part of an h5ad file; docs/stored.md describes it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from anndata.io import read_elem, write_elem

from streampca import __version__
from streampca._estimate import Estimate
from streampca.io.preprocessing import Dataset
from streampca.io.storage import reporting_damage
from streampca.kernels.panels import Floats

FORMAT_VERSION = 1


@dataclass
class Model:
    """`features` has a row for each loading, and `counted` one for each term of a cell's total."""

    components: Floats
    eigenvalues: Floats
    features: pd.DataFrame
    counted: pd.DataFrame
    settings: dict[str, Any]

    @classmethod
    def of(cls, fitted: Estimate, stored: Dataset, matrix: Dataset, **settings: object) -> "Model":
        features, scales = feature_table(matrix), matrix.recipe.scales
        features["center"] = fitted.center
        features["scale"] = 1.0 if scales is None else scales
        settings["named_features"] = matrix.source.names is not None
        settings = {key: value for key, value in settings.items() if value is not None}
        return cls(fitted.components, fitted.eigenvalues, features, feature_table(stored), settings)

    def write(self, file: h5py.File, summary: dict[str, Floats]) -> None:
        """Everything but the rows."""
        write_elem(file, "var", self.features)
        write_elem(file, "varm", {"PCs": self.components.T})
        pca = {"params": {"zero_center": True, "use_highly_variable": False}, **summary}
        own = {
            "format_version": FORMAT_VERSION,
            "written_by": __version__,
            "n_features": len(self.features),
            "counted": self.counted,
            "settings": self.settings,
        }
        write_elem(file, "uns", {"pca": pca, "streampca": own})

    @classmethod
    def read(cls, path: Path) -> "Model":
        path.open("rb").close()  # for the system's own words, if it is missing
        not_a_model = ValueError(
            f"{path} is not a streampca model. Give an .h5ad file that `streampca fit` wrote "
            "with -o or --model."
        )
        if not h5py.is_hdf5(path):
            raise not_a_model
        with reporting_damage(str(path)), h5py.File(path, "r") as file:
            if "uns/streampca/format_version" not in file:
                raise not_a_model
            if (version := file["uns/streampca/format_version"][()]) != FORMAT_VERSION:
                raise ValueError(
                    f"{path} is a model of format version {version}, and this streampca reads "
                    f"version {FORMAT_VERSION}. Upgrade streampca."
                )
            own, features = read_elem(file["uns/streampca"]), read_elem(file["var"])
            components, eigenvalues = file["varm/PCs"][:].T, file["uns/pca/eigenvalues"][:]
            numbers = np.vstack([components, features["center"], features["scale"]])
            if len(features) != own["n_features"] or not np.isfinite(numbers).all():
                raise ValueError(f"{path}: the model's features were changed after the fit.")
            return cls(components, eigenvalues, features, own["counted"], own["settings"])


def feature_table(matrix: Dataset) -> pd.DataFrame:
    table, ids = pd.DataFrame(index=matrix.var_names), matrix.source.ids
    if ids is not None:
        table["gene_ids"] = [ids[j] for j in matrix.columns]
    return table
