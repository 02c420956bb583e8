# Every rule of the default run at toy sizes. Its numbers are no evidence.
name: quick
n: [400, 800]
replicates: 3
settings:
  S1: {methods: [eca_disjoint, eca_overlapping, eca_disjoint_printed, kendall, spatial_sign, sketch]}
  S2: null
  S3: null
  S4: null
  p100: null
  p200: null
  p400: null
  p100_k3: {methods: [eca_overlapping, pca, ipca_signs, ipca_median]}
  p400_spiked: null
monte_carlo_draws: 1e5
failures: {setting: S1, replicates: 4}
resources: {n: 100, p: [100, 200], k3_at: 100, long_n: 4000, kendall_n: [500],
  kendall_sampled_from: 200, tradeoff_setting: S1}
genomics:
  warm_scales: [15, 50]
  datasets:
    simulated_small: {simulate: {cells: 600, genes: 1500}, methods: [eca_disjoint, sketch]}
theory: {replicates: 3, adaptivity_n: 5000}
benchmark: {cells: 1500, repeats: 1, large_cells: null, genes: 1500, top_genes: 300, k: [5],
  peers_python: null}
tables: {k: [1, 2], splits: 2, datasets: {breast_cancer: null, diabetes: null, digits: null}}
