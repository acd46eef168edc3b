"""What all figures share."""

from pathlib import Path

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from lig_model.errors import InputError
from lig_model.files.output import atomic, printable

# Okabe and Ito's palette, which stays distinct under colour blindness.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
COLOURS = {
    "decentralized": "#E69F00",
    "centralized": "#56B4E9",
    "decentralized-regulation": "#D55E00",
    "centralized-regulation": "#0072B2",
}


def new_figure(width: float = 6.4, height: float = 4.2) -> Figure:
    """A figure that needs no screen and leaves pyplot's state alone."""
    return Figure(figsize=(width, height), layout="constrained")


def literal(text: object) -> str:
    """Text for a label, in which a dollar sign starts no formula."""
    return printable(text).replace("$", r"\$")


def check_picture_path(path: str | Path) -> None:
    """Refuse a file name whose ending is no picture format, before any long work."""
    if Path(path).suffix.lower().lstrip(".") not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"{path}: end the picture's name in .png, .svg or .pdf.")


def save(figure: Figure, path: str | Path) -> None:
    """Write a figure atomically, in the format that the name's ending asks for."""
    check_picture_path(path)
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=150)
