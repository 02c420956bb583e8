# Snakemake applies this profile by itself: a killed run resumes without further flags.
rerun-incomplete: true
