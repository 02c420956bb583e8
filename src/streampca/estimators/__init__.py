"""The public classes, one a file, and their base. Users import them from `streampca`."""

from streampca.estimators._base import BasePCA, rows_and_projection
from streampca.estimators._oja_base import TwoPhaseEstimator
from streampca.estimators._progress import Callback, Progress
from streampca.estimators._streaming import StreamingPCA, empty_stream
from streampca.estimators.averaged_oja import AveragedOja
from streampca.estimators.eca import ECA
from streampca.estimators.kendall import KendallPCA
from streampca.estimators.monitor import Monitor
from streampca.estimators.oja import Oja
from streampca.estimators.pca import PCA
from streampca.estimators.sketch import OrdinaryPCA, SketchECA
from streampca.estimators.spatial_sign import SpatialSignPCA
