"""Reads coverage's JSON report, and fails if the tests cover less than the last release's did."""

import json
import sys
from pathlib import Path

RELEASED = {"lines and branches": 94.70, "branches": 87.81}  # in %, with the real data files

totals = json.loads(Path(sys.argv[1]).read_text())["totals"]
covered = {
    "lines and branches": totals["percent_covered"],
    "branches": 100 * totals["covered_branches"] / totals["num_branches"],
}
for name, floor in RELEASED.items():
    print(f"Coverage of {name}: {covered[name]:.2f} %, against {floor:.2f} % at the last release")
if not Path("../shared/data").is_dir():
    print("The tests on real files were skipped, so the figures cannot be compared.")
elif any(round(covered[name], 2) < floor for name, floor in RELEASED.items()):
    sys.exit("Coverage has fallen. Test the lines and branches that are listed above.")
