"""The design and the values that the paper prints in its sections 6 and 7."""

from typing import Any

#: p, k and the eigenvalues above 1.
SETTINGS = {
    "S1": (30, 1, [40, 10, 4]),
    "S2": (30, 1, [100, 5]),
    "S3": (20, 1, [20, 4]),
    "S4": (30, 3, [40, 35, 30]),
    "p100": (100, 1, [40, 10, 4]),
    "p200": (200, 1, [40, 10, 4]),
    "p400": (400, 1, [40, 10, 4]),
    "p100_k3": (100, 3, [40, 35, 30]),
    "p400_spiked": (400, 1, [400, 100]),
}
#: Each n with its replicates.
SIZES = [[800, 30], [1600, 30], [3200, 30], [6400, 20]]
#: Its claims about the curves begin at this size.
FROM_N = 1600
#: The gap and V_k.
CONSTANTS = {"S1": (0.221, 1.741), "S2": (0.462, 0.601), "S3": (0.236, 1.763), "S4": (0.201, 3.447)}

#: Our c, which `claims.planning` chooses: ECA's default, unless a setting is listed.
WARM_SCALE, RAISED_SCALES = 15, {"p400": 20}
_ECA = {"alpha": 2 / 3, "warm_runs": 1, "warm_scale": WARM_SCALE}
PAIRINGS = ("eca_disjoint", "eca_overlapping")
METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "eca_disjoint": ("streampca.ECA", _ECA | {"pairs": "disjoint"}),
    "eca_overlapping": ("streampca.ECA", _ECA | {"pairs": "overlapping"}),
    "kendall": ("streampca.KendallPCA", {}),
    "spatial_sign": ("streampca.SpatialSignPCA", {}),
}
#: The literal version of a method, under its name with "_plain" added: the class and arguments.
PLAIN: dict[str, tuple[str, dict[str, Any]]] = {
    "eca_disjoint": ("PlainECA", _ECA),
    "kendall": ("PlainKendall", {}),
    "spatial_sign": ("PlainSpatialSign", {}),
}
#: Overlapping pairs with another c, which shows how much of the constant factor is our choice.
LOWER_SCALE = "eca_overlapping_c5"
_JUDGED = METHODS | {
    LOWER_SCALE: ("streampca.ECA", _ECA | {"pairs": "overlapping", "warm_scale": 5})
}

#: The peak memory of section 6.4: the method, p, k and megabytes.
MEGABYTES = [
    ("eca_disjoint", 100, 1, 0.03),
    ("eca_disjoint", 1000, 1, 0.10),
    ("eca_disjoint", 1000, 3, 0.20),
    ("eca_disjoint", 4000, 1, 0.34),
    ("kendall", 100, 1, 1.2),
    ("kendall", 4000, 1, 282),
    ("spatial_sign", 100, 1, 1.4),
    ("spatial_sign", 4000, 1, 295),
]
#: Its times at p = 4000.
SECONDS = {"eca_disjoint": 0.12, "spatial_sign": 7.9, "kendall": 40.1}

CELLS, GENES, ENTRIES, TEST_CELLS = 1_306_127, 27_998, 2_624_828_308, 65_441
#: Seconds and held-out similarity.
TABLE_1 = {
    "eca_disjoint": (191.9, 0.07856),
    "eca_overlapping": (377.9, 0.07862),
    "spatial_sign": (1013.6, 0.07879),
    "kendall": (2e6, None),
}


def spectrum_of(name: str) -> tuple[list[float], int]:
    p, k, spikes = SETTINGS[name]
    return [*spikes, *[1.0] * (p - len(spikes))], k


def is_its_method(method: dict[str, Any] | None, setting: str | None = None) -> bool:
    if method is None or method["method"] not in _JUDGED:
        return False
    estimator, args = _JUDGED[method["method"]]
    if method["method"] in PAIRINGS and setting in RAISED_SCALES:
        args = args | {"warm_scale": RAISED_SCALES[setting]}
    return (estimator, args) == (method["estimator"], method["args"])
