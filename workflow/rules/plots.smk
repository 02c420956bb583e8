from streampca.experiments.study.catalogue import TABLES


rule figure:
    localrule: True
    input:
        table=lambda wildcards: f"{RESULTS}/{TABLES[wildcards.figure]}",
        code=code("plots.figures"),
    output:
        png=report(
            f"{FIGURES}/{{figure}}.png",
            f"{CAPTIONS}/figure.rst",
            category="Figures",
            labels={"figure": "{figure}"},
        ),
        pdf=f"{FIGURES}/{{figure}}.pdf",
    log:
        f"{LOGS}/{study.name}/figures/{{figure}}.log",
    params:
        step="plots.figures.draw",
        name=lambda wildcards: wildcards.figure,
    threads: one_core
    resources:
        mem_mb=1000,
        runtime=5,
    conda:
        CONDA
    script:
        STEP
