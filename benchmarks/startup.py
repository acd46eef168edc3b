"""A cold `lig compare beijing`, against importing the libraries that it needs."""

import subprocess
import sys
from functools import partial

from timing import best_seconds

run = partial(subprocess.run, check=True, capture_output=True)
imports, compare = (
    best_seconds(partial(run, [sys.executable, *arguments]), 7)
    for arguments in (
        ["-c", "import pyomo.environ, pandas, casadi, cyipopt"],
        ["-m", "lig_model", "compare", "beijing"],
    )
)
print(f"lig compare takes {compare:.2f} s, {compare / imports:.2f} times the imports")
