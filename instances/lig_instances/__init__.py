"""Instance files that ship with lig-model."""

from pathlib import Path

ROOT = Path(__file__).parent


def bundled() -> dict[str, Path]:
    """Each bundled instance's name and TOML file."""
    return {path.stem: path for path in sorted(ROOT.glob("*.toml"))}
