"""Tables as CSV, Markdown, HTML and LaTeX. In each, a name stays text."""

import html
import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

_NAMES = ("setting", "method", "dataset", "label", "paper", "ours", "tuned", "figure", "note")
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "±": r"$\pm$",
}
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{title}</title>
<style>
body {{ font: 15px/1.45 system-ui, sans-serif; margin: 2em auto; max-width: 80em; padding: 0 1em }}
table {{ border-collapse: collapse; width: 100% }}
th, td {{ border-bottom: 1px solid #ddd; padding: .35em .6em }}
th, td {{ text-align: left; vertical-align: top }}
</style>
<h1>{title}</h1>
{body}
</html>
"""

#: A heading, a paragraph and a table of text, which may be empty.
Section = tuple[str, str, pd.DataFrame]


def read_csv(path: Path) -> pd.DataFrame:
    """What `write_csv` was given. A setting called NA or 007 keeps its name."""
    options = {"keep_default_na": False, "na_values": [""], "float_precision": "round_trip"}
    table = pd.read_csv(path, dtype=dict.fromkeys(_NAMES, str), **options)
    return _with_text(table, lambda text: text.removeprefix("'") if _FORMULA.match(text) else text)


def write_csv(table: pd.DataFrame, path: Path, digits: int = 8) -> None:
    """An apostrophe keeps a spreadsheet from running a text."""

    def guarded(text: str) -> str:
        text = re.sub(r"\r\n?", "\n", text)  # a lone return would not be quoted, and end the row
        return f"'{text}" if _FORMULA.match(text) else text

    options = {"index": False, "float_format": f"%.{digits}g", "lineterminator": "\n"}
    _with_text(table, guarded).to_csv(path, **options)


def _with_text(table: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    table = table.copy()
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(lambda x: change(x) if isinstance(x, str) else x)
    return table


def from_json(paths: Iterable[Path]) -> pd.DataFrame:
    """Each file holds a row, or a list of them."""
    parts = (json.loads(path.read_text()) for path in paths)
    return pd.DataFrame(
        [row for part in parts for row in (part if isinstance(part, list) else [part])]
    )


def shown(value: object, form: str) -> str:
    return "" if pd.isna(value) else format(value, form)


def write_markdown(path: Path, title: str, introduction: str, sections: list[Section]) -> None:
    def plain(text: object) -> str:
        return re.sub(r"([\\`*|<\[\]]|\b_|_\b)", r"\\\1", " ".join(str(text).split()))

    lines = [f"# {plain(title)}", "", plain(introduction)]
    for heading, text, table in sections:
        rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
        lines += ["", f"## {plain(heading)}", *(["", plain(text)] if text else [])]
        if not table.empty:
            lines += ["", *(f"| {' | '.join(map(plain, row))} |" for row in rows)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_page(path: Path, title: str, introduction: str, sections: list[Section]) -> None:
    parts = [f"<p>{html.escape(introduction)}</p>"]
    for heading, text, table in sections:
        parts += [f"<h2>{html.escape(heading)}</h2>", f"<p>{html.escape(text)}</p>"]
        if not table.empty:
            parts.append(table.to_html(index=False, border=0, escape=True))
    path.write_text(_PAGE.format(title=html.escape(title), body="\n".join(parts)), encoding="utf-8")


def write_latex(path: Path, sections: list[Section]) -> None:
    def plain(text: object) -> str:
        return re.sub(r"[\\~^±&%$#_{}]", lambda m: _LATEX.get(m[0], "\\" + m[0]), str(text))

    lines = []
    for heading, text, table in sections:
        head, *rows = (
            " & ".join(map(plain, row)) + r" \\" for row in [table.columns, *table.to_numpy()]
        )
        lines += [r"\begin{table}", r"\centering\footnotesize"]
        lines += [
            rf"\begin{{tabular}}{{l{'r' * (table.shape[1] - 1)}}}",
            r"\hline",
            head,
            r"\hline",
        ]
        lines += [
            *rows,
            r"\hline",
            r"\end{tabular}",
            rf"\caption{{{plain(heading)}. {plain(text)}}}",
        ]
        lines += [r"\end{table}", ""]
    path.write_text("\n".join(lines), encoding="utf-8")
