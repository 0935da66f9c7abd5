"""Judge the JSON of a run on the emulated bench: `judge.py fold|crease FILE`."""

import json
import sys
from pathlib import Path

TRUE_PEAK = 0.5 * 244 / 215  # Of the assumed board, in N·m/m, when it is folded at 72°/s.

kind, file = sys.argv[1:]
run = json.loads(Path(file).read_text(encoding="utf-8"))
assert (run["status"], run["passed"], run["controller"]) == ("completed", True, "emulator"), run
assert abs(run["final_flap_deg"] - 90) < 2, run
assert run["flaps_not_felt"] == 0, run
print(f"The flap was folded to {run['final_flap_deg']:.1f} degrees.")
if kind == "crease":
    error = run["cycles"][0]["peak_nm_per_m"] / TRUE_PEAK - 1
    print(f"The crease's peak is {error:+.1%} from the truth.")
    assert abs(error) < 0.03
