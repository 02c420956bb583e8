from streampca.experiments.plots.options import plot_options


include: "plot_files.smk"


PLOTS = or_refused(plot_options, study.config)

# One job draws all the figures of a table, since importing takes longer than drawing.
for table, names in figures_by_table().items():

    rule:
        name:
            f"figures_{Path(table).stem.replace('-', '_')}"
        localrule: True
        input:
            table=f"{RESULTS}/{table}",
            code=code("plots.figures", *plot_modules(names)),
        output:
            figures=[file for name in names for file in figure_outputs(name)],
        log:
            f"{LOGS}/{study.name}/figures/{Path(table).stem}.log",
        params:
            step="plots.figures.draw",
            plots=PLOTS,
        threads: one_core
        resources:
            mem_mb=1000,
            runtime=5,
        conda:
            CONDA
        script:
            STEP
