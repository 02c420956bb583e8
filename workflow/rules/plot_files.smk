# Which files the figures are. Snakemake's lint wants functions apart from rules.
from streampca.experiments.study.catalogue import DRAWINGS
from streampca.experiments.study.catalogue import NAMED


def or_refused(check, config):
    try:
        return check(config)
    except ValueError as error:
        raise WorkflowError(str(error)) from None


def figures_by_table():
    """Which figures the simulation and the traces have depends on the config."""
    varying, names = ("summary.csv", "resources.csv"), {}
    fixed = [name for name, drawing in DRAWINGS.items() if drawing.table not in varying]
    for name in dict.fromkeys([*study.figures, *fixed]):
        names.setdefault(DRAWINGS.get(name, NAMED).table, []).append(name)
    return names


def figure_outputs(name):
    """The report takes one of the formats, and lists the paper's figures by their numbers."""
    shown, *others = sorted(PLOTS["formats"], key=["png", "svg", "pdf", "tiff"].index)
    number = DRAWINGS.get(name, NAMED).number
    reported = report(
        f"{FIGURES}/{name}.{shown}",
        f"{CAPTIONS}/figures/{name if name in DRAWINGS else 'named'}.rst",
        category="Figures of the paper" if number else "Further figures",
        labels={"figure": f"Figure {number} ({name})" if number else name},
    )
    return [reported, *(f"{FIGURES}/{name}.{kind}" for kind in others)]


def plot_modules(names):
    return {f"plots.{DRAWINGS.get(name, NAMED).function.partition('.')[0]}" for name in names}
