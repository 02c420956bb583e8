# Snakemake applies this profile by itself: a killed run resumes without further flags.
rerun-incomplete: true
scheduler: greedy # it follows the priorities, and starts no solver for each job
