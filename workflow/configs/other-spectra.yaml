# SketchECA against the batch estimator away from the paper's settings.
name: other-spectra
n: [5000]
replicates: 30
settings:
  S1: null
  S2: null
  S3: null
  S4: null
  p100: null
  p200: null
  p400: null
  p100_k3: null
  p400_spiked: null
  power_law: {p: 200, k: 5, power_law: 1}
  slow_decay: {p: 200, k: 3, power_law: 1/2}
  geometric: {p: 100, k: 3, geometric: 0.95}
  small_gap: {p: 100, k: 2, spikes: [10, 9, 8, 7]}
  weak_spike: {p: 50, k: 1, spikes: [2]}
  rotated: {p: 100, k: 3, spikes: [40, 35, 30], rotate: true}
  gaussian: {p: 100, k: 1, spikes: [40, 10, 4], radius: gaussian}
  t_2df: {p: 100, k: 1, spikes: [40, 10, 4], radius: t, df: 2}
  log_cauchy: {p: 100, k: 1, spikes: [40, 10, 4], radius: log_cauchy}
methods:
  eca_disjoint: null
  eca_disjoint_printed: null
  eca_overlapping_printed: null
  eca_overlapping_c5: null
  kendall: null
  pca: null
