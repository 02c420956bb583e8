"""A stored matrix with the steps that normalise, select and scale it."""

from streampca.io.preprocessing.cells import Look, look_at
from streampca.io.preprocessing.dataset import Dataset, DatasetRows
from streampca.io.preprocessing.joining import open_joined
from streampca.io.preprocessing.opening import open_stored
from streampca.io.preprocessing.recipe import Recipe
from streampca.io.preprocessing.samples import joined_annotations
from streampca.io.preprocessing.steps import Steps, filtered, prepared
