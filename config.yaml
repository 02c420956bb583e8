# The paper's experiments. A file given with --configfile is merged into this one, and null
# removes an entry. docs/config.md explains every key.
name: paper # outputs go to results/<name>/ and figures/<name>/
seed: 0

# Any setting can have its own n, replicates, alpha, warm_scale, radius and list of methods.
n: [800, 1600, 3200, 6400]
replicates: {default: 30, 6400: 20}
alpha: 2/3
warm_scale: 15 # Algorithm A's c; docs/differences.md gives the rule that chose it
radius: f

settings:
  S1: {p: 30, k: 1, spikes: [40, 10, 4]} # the other eigenvalues are 1
  S2: {p: 30, k: 1, spikes: [100, 5]}
  S3: {p: 20, k: 1, spikes: [20, 4]}
  S4: {p: 30, k: 3, spikes: [40, 35, 30]}
  p100: {p: 100, k: 1, spikes: [40, 10, 4], figure: highp}
  p200: {p: 200, k: 1, spikes: [40, 10, 4], figure: highp}
  p400: {p: 400, k: 1, spikes: [40, 10, 4], figure: highp, warm_scale: 20}
  p100_k3: {p: 100, k: 3, spikes: [40, 35, 30], figure: highp}
  p400_spiked: {p: 400, k: 1, spikes: [400, 100], figure: highp}

methods:
  eca_disjoint:
    estimator: streampca.ECA
    args: {pairs: disjoint, warm_runs: 1}
  eca_overlapping:
    estimator: streampca.ECA
    args: {pairs: overlapping, warm_runs: 1}
  eca_disjoint_printed:
    label: Disjoint, printed constants
    estimator: streampca.ECA
    args: {pairs: disjoint, warm_runs: paper, warm_scale: paper}
    # No verdict needs the methods that skip these. They run in S1, S4, p400 and your own settings.
    skip: &all_but_three [S2, S3, p100, p200, p100_k3, p400_spiked]
  eca_overlapping_printed:
    label: Overlapping, printed constants
    estimator: streampca.ECA
    args: {pairs: overlapping, warm_runs: paper, warm_scale: paper}
    skip: *all_but_three
  eca_overlapping_c5:
    label: Overlapping, c = 5
    estimator: streampca.ECA
    args: {pairs: overlapping, warm_runs: 1, warm_scale: 5}
  kendall:
    estimator: streampca.KendallPCA
  spatial_sign:
    estimator: streampca.SpatialSignPCA
  sketch:
    estimator: streampca.SketchECA
  pca:
    estimator: sklearn.decomposition.PCA
    skip: *all_but_three
  ipca_signs:
    label: IncrementalPCA on pair signs
    estimator: streampca.experiments.baselines.PairSignIncrementalPCA
    skip: *all_but_three
  ipca_median:
    label: IncrementalPCA on median signs
    estimator: streampca.experiments.baselines.MedianSignIncrementalPCA
    skip: *all_but_three

monte_carlo_draws: 4e6

# The verdicts add the replicates in workflow/further-replicates.csv. No figure shows them.
further_replicates: true
# Further replicates of Algorithm A, which count its failed warm starts.
failures: {setting: p400, replicates: 100}

resources:
  n: 400
  p: [100, 250, 500, 1000, 2000, 4000]
  k3_at: 1000
  long_n: 400000
  kendall_n: [4000, 8000, 16000]
  kendall_sampled_from: 2000 # from this p its plain version's time is extrapolated from a tenth
  tradeoff_setting: p400

genomics:
  k: 5
  target_sum: 10000 # lognorm scales each cell to this total; or median
  warm_scales: [1.5, 5, 15, 50, 150, 500]
  tuning_cells: 100000
  power_tol: 1e-3
  kendall_limit: {mb: 3000, seconds: 600}
  datasets:
    pbmc68k_reduced: {bundled: true}
    simulated_small: {simulate: {cells: 6000}}

theory:
  replicates: 40
  adaptivity_n: 200000

benchmark:
  cells: 130000
  repeats: 3
  budget_seconds: 3000 # a tool that has used this much, as extrapolated, starts no further run
  large_cells: 1306127
  large_repeats: 1
  genes: 27998
  top_genes: 2000
  k: [50]
  cores: 2
  peers_python: python3.13 # makes the environment of envs/peers.txt

plots:
  formats: [png, pdf]
  dpi: 150
  font: DejaVu Sans
  font_size: 9.5

# The methods on real tables. docs/real-tables.md explains the measure.
tables:
  k: [1, 2, 3, 5]
  splits: 10
  methods: [pca, spatial_sign, kendall, sketch, eca_overlapping]
  datasets:
    wine: {bundled: wine, scale: robust}
    breast_cancer: {bundled: breast_cancer, scale: robust}
    diabetes: {bundled: diabetes, scale: robust}
    digits: {bundled: digits} # its columns have one unit
