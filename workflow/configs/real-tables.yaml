# The results in docs/real-tables.md, which says how to get the two files. Each file is split
# twice: by single rows, and by blocks, since rows that are close in time are alike.
name: real-tables
tables:
  k: [1, 2, 3, 5, 8]
  splits: 30
  datasets:
    stocks: &stocks
      path: data/skfolio/datasets/data/sp500_dataset.csv.gz
      transform: log_returns
    stocks_by_year: {<<: *stocks, block: 252}
    plant: &plant
      path: data/bibmon/real_process_data/real_process_data.csv
      read: {missing: [Bad, Inp OutRange, Scan Timeout], drop_incomplete: true}
      scale: robust
    plant_by_day: {<<: *plant, block: 288}
    plant_standardised: {<<: *plant, scale: standard}
    plant_standardised_by_day: {<<: *plant, scale: standard, block: 288}
