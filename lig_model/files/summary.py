"""How a result shows itself: as a few lines of text, and as a table in a notebook."""

import html
import math
from collections.abc import Iterable

from lig_model.files.output import printable

Row = tuple[str, object]


class Summarized:
    """A dataclass that derives from this needs `repr=False`."""

    def _summary(self) -> tuple[str, Iterable[Row]]:
        """A title, and a label and a value for each row. Rows with no value are left out."""
        raise NotImplementedError

    def __repr__(self) -> str:
        title, rows = self._cells()
        width = max((len(label) for label, _ in rows), default=0)
        return "\n".join([title, *(f"  {label:{width}}  {text}" for label, text in rows)])

    def _repr_html_(self) -> str:
        title, rows = self._cells()
        left = 'style="text-align: left"'
        # Jupyter would take the text between two dollar signs for a formula.
        start = '<table class="tex2jax_ignore mathjax_ignore">'
        lines = (
            f"<tr><th {left}>{html.escape(label)}</th><td {left}>{html.escape(text)}</td></tr>"
            for label, text in rows
        )
        return f"{start}<caption {left}>{html.escape(title)}</caption>{''.join(lines)}</table>"

    def _cells(self) -> tuple[str, list[tuple[str, str]]]:
        title, rows = self._summary()
        cells = ((printable(label), cell(value)) for label, value in rows)
        return printable(title), [(label, text) for label, text in cells if text not in ("", "-")]


def cell(value: object) -> str:
    """A value as a table shows it: five significant figures, and a dash for none."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value + 0.0:.5g}"
    return printable(value)


def percent(share: float | None) -> str | None:
    """A share in %, to three significant figures. One in a million is the least that is shown."""
    if share is None or math.isnan(share):
        return None
    return "<0.0001" if 0 < share < 1e-6 else f"{100 * share:.3g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def proof_rows(bound: float | None, gap: float | None, unit: str = "") -> list[Row]:
    return [(f"Bound{unit}", bound), ("Gap", None if gap is None else f"{gap:.2g}")]
