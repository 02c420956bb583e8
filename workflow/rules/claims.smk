rule claims:
    localrule: True
    input:
        tables=tables_to_judge,
        code=code("claims.ledger"),
    output:
        table=report(f"{RESULTS}/claims.csv", f"{CAPTIONS}/claims.rst", category="Claims"),
        markdown=f"{RESULTS}/claims.md",
        page=report(f"{RESULTS}/claims.html", f"{CAPTIONS}/claims.rst", category="Claims"),
    log:
        f"{LOGS}/{study.name}/claims.log",
    params:
        step="claims.ledger.write_claims",
        as_in_paper=study.as_in_paper,
    resources:
        mem_mb=500,
        runtime=5,
    conda:
        CONDA
    script:
        STEP


rule provenance:
    localrule: True
    input:
        after=expand(f"{RESULTS}/{{table}}.csv", table=study.tables),
    output:
        record=report(
            f"{RESULTS}/provenance.json", f"{CAPTIONS}/provenance.rst", category="Provenance"
        ),
    log:
        f"{LOGS}/{study.name}/provenance.log",
    params:
        step="study.provenance.write_provenance",
        config={key: value for key, value in study.config.items() if key != "benchmark"},
    resources:
        mem_mb=500,
        runtime=5,
    conda:
        CONDA
    script:
        STEP
