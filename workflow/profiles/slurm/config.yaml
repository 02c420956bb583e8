# snakemake --profile workflow/profiles/slurm
# Add your site's slurm_account and slurm_partition under default-resources.
executor: slurm
jobs: 100
cores: 8
latency-wait: 60
rerun-incomplete: true
default-resources:
  mem_mb: 2000
  runtime: 30
