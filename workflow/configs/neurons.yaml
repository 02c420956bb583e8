# The paper's Table 1. Downloads 4.2 GB (CC BY 4.0, 10x Genomics) and needs about 25 GB of disk.
# If you have the file, replace url, sha256 and bytes by `path: /where/it/is.h5`.
name: neurons
genomics:
  datasets:
    pbmc68k_reduced: null
    simulated_small: null
    e18_mouse_brain:
      url: https://cf.10xgenomics.com/samples/cell-exp/1.3.0/1M_neurons/1M_neurons_filtered_gene_bc_matrices_h5.h5
      sha256: 255a36ee92de25cb3568faa2c27d31fe6d0db30f285c5c977be8d6245de14044
      bytes: 4216018749
      test_cells: 65441
