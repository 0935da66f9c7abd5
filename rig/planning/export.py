"""A plan for other programs: its CSV file and its summary."""

from pathlib import Path

from rig.files import write_csv
from rig.planning.closing import upright_contact
from rig.planning.plan import Plan


def write_plan(plan: Plan, path: str | Path) -> None:
    """Write the fingers' approach, fold and retract as CSV, with a row for each millisecond."""
    table = plan.table()
    angles = {name: 9 for name in table if name.endswith("_deg")}
    write_csv(Path(path), table, decimals={"t_s": 3, **angles})


def contact_text(plan: Plan) -> str:
    """Where the rollers of a plan that folds touch the flaps, in words."""
    upright = upright_contact(plan)
    if upright == plan.contact:
        return f"{plan.contact:.1f} mm from the crease"
    return f"{upright:.1f} mm from the crease when upright, and {plan.contact:.1f} mm when closed"


def plan_summary(plan: Plan) -> dict[str, object]:
    """What `rig plan --json` prints."""
    carton = plan.carton
    return {
        "length_mm": carton and carton.length,
        "width_mm": carton and carton.width,
        "height_mm": carton and carton.height,
        "stand_mm": plan.stand,
        "tape": plan.tape,
        "contact_mm": plan.contact,
        "upright_contact_mm": upright_contact(plan),
        "inner_height_mm": plan.inner_height,
        "cycle_s": round(plan.duration, 6),
        "critical_path": plan.critical_path,
        "steps": [
            {
                "name": step.name,
                "module": step.module,
                "after": step.after,
                "start_s": round(start, 6),
                "duration_s": round(step.duration, 6),
            }
            for start, step in zip(plan.starts, plan.steps, strict=True)
        ],
        "margins": [
            {
                "name": margin.name,
                "value": margin.value,
                "limit": margin.limit,
                "slack": margin.slack,
                "unit": margin.unit,
                "step": margin.step,
            }
            for margin in plan.margins
        ],
    }
