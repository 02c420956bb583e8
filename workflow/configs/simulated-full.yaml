# Simulated counts at the size of the paper's file, and at a tenth of it. Needs about 25 GB of disk.
name: simulated-full
genomics:
  datasets:
    pbmc68k_reduced: null
    simulated_small: null
    simulated_130k: {simulate: {cells: 130000}, test_cells: 6513}
    simulated_1300k: {simulate: {cells: 1306127}, test_cells: 65441}
