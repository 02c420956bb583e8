include: "workflow/rules/study.smk"
include: "workflow/rules/compiling.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/resources.smk"
include: "workflow/rules/genomics.smk"
include: "workflow/rules/theory.smk"
include: "workflow/rules/claims.smk"
include: "workflow/rules/plots.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/benchmark.smk"


report: "workflow/report/workflow.rst"


rule all:
    default_target: True
    input:
        figure_files(study.figures),
        REAL_TABLES,
        expand(f"{RESULTS}/{{table}}.csv", table=[*study.tables, "simulation", "claims"]),
        f"{RESULTS}/provenance.json",
