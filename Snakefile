include: "workflow/rules/study.smk"
include: "workflow/rules/compiling.smk"
include: "workflow/rules/simulation.smk"
include: "workflow/rules/resources.smk"
include: "workflow/rules/genomics.smk"
include: "workflow/rules/claims.smk"
include: "workflow/rules/plots.smk"
include: "workflow/rules/tables.smk"


for section in ("theory", "benchmark"):
    if section in study.config:

        include: f"workflow/rules/{section}.smk"

    else:

        rule:
            """The target of a section that is off asks for nothing."""
            name:
                section


report: "workflow/report/workflow.rst"


rule all:
    default_target: True
    input:
        figure_files(study.figures),
        REAL_TABLES,
        expand(f"{RESULTS}/{{table}}.csv", table=study.tables),
        [f"{RESULTS}/simulation.csv"] if study.settings else [],
        [] if "only" in study.config else [f"{RESULTS}/claims.csv"],
        f"{RESULTS}/provenance.json",
