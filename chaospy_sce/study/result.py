"""The result of a comparison, as text, as HTML and as a figure."""

import html
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from chaospy_sce.bridge import options
from chaospy_sce.study.figures import canvas
from chaospy_sce.study.reference import ERRORS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = ("name", "runs", "terms", *ERRORS, "seconds")
_TEXT = ("name", "note")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` found. It prints as a table.

    Errors are relative to each output's own spread. For several outputs they are the root mean
    square over those that vary.

    Attributes:
        rows: A dict for each method and budget, as `pandas.DataFrame` takes them: `name`, `runs`,
            `terms`, `rms_error`, `mean_error`, `variance_error`, `cdf_distance`, the `seconds` of
            the fit, `unresolved` (the errors that lie within the reference's own error) and a
            `note`. An error that could not be measured is NaN.
        summary: What the reference is, and which method won.
        models: The fitted models by `(name, runs)`. Polynomials are splines without knots here.
        samples: The nodes of the largest budget, (inputs, K). Smaller ones use the first of them.
        evals: The results there, (K, ...).
        validation: The validation runs, as `(samples, evals)`.
    """

    rows: list[dict[str, Any]]
    summary: str
    models: dict[tuple[str, int], Any]
    samples: np.ndarray
    evals: np.ndarray
    validation: tuple[np.ndarray, np.ndarray]

    def plot(self, error: str = "rms_error", *, ax: "Axes | None" = None) -> "Axes":
        """Draw an error against the number of runs, for each method.

        Args:
            error: `"rms_error"`, `"mean_error"`, `"variance_error"` or `"cdf_distance"`. Hollow
                markers lie within the reference's own error.
            ax: The axes to draw on. By default those of a new figure.

        Returns:
            The axes.
        """
        options.choice("error", error, ERRORS)
        rows = [row for row in self.rows if math.isfinite(row[error])]
        if not rows:
            raise ValueError(f"no row has a value of {error}; add runs, or set validation=")
        ax, lines = canvas.axes(ax), {}
        for name in dict.fromkeys(row["name"] for row in rows):
            own = [row for row in rows if row["name"] == name]
            x = np.array([row["runs"] for row in own])
            y = np.maximum([row[error] for row in own], 1e-16)  # A log axis has no zero.
            label = name.replace("$", r"\$")
            [lines[label]] = ax.loglog(x, y, "o-", label=label)
            hollow = np.array([error in row["unresolved"] for row in own])
            if hollow.any():
                ax.scatter(x[hollow], y[hollow], s=14, color="white", linewidths=0, zorder=3)
        budgets = sorted({row["runs"] for row in rows})
        if len(budgets) <= 8:
            ax.set_xticks(budgets, map(str, budgets))
            ax.set_xticks([], minor=True)
        ax.set(xlabel="runs", ylabel=error)
        ax.legend(lines.values(), lines)
        return ax

    def __repr__(self) -> str:
        table = self._cells()
        widths = [max(map(len, column)) for column in zip(*table)]
        lines = [
            "  ".join(
                cell.ljust(width) if key in _TEXT else cell.rjust(width)
                for key, cell, width in zip(table[0], cells, widths)
            ).rstrip()
            for cells in table
        ]
        return "\n".join([*lines, "", *self._footer()])

    def _repr_html_(self) -> str:
        table = self._cells()
        sides = ["left" if key in _TEXT else "right" for key in table[0]]

        def line(tag: str, cells: list[str]) -> str:
            parts = (
                f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>'
                for side, cell in zip(sides, cells)
            )
            return f"<tr>{''.join(parts)}</tr>"

        body = "".join(line("td", cells) for cells in table[1:])
        footer = "<br>".join(map(html.escape, self._footer()))
        # The classes keep MathJax from reading dollar signs in names.
        return (
            '<div class="tex2jax_ignore mathjax_ignore"><table>'
            f"<thead>{line('th', table[0])}</thead><tbody>{body}</tbody></table>"
            f"<p>{footer}</p></div>"
        )

    def _cells(self) -> list[list[str]]:
        keys = [*_COLUMNS, "note"] if any(row["note"] for row in self.rows) else [*_COLUMNS]
        return [keys, *([_cell(row, key) for key in keys] for row in self.rows)]

    def _footer(self) -> list[str]:
        marked = any(row["unresolved"] for row in self.rows)
        legend = ["~ marks a value that lies within the reference's own error."] if marked else []
        return [*legend, *self.summary.splitlines()]


def _cell(row: dict[str, Any], key: str) -> str:
    value = row[key]
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if key in ERRORS:
        return f"{'~' if key in row['unresolved'] else ''}{value:.2e}"
    return f"{value:.3f}" if key == "seconds" else " ".join(str(value).splitlines())
