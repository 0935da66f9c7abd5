"""Which board each run was planned for, without reading its rig."""

from rig.runs.store.database import FILE_NAME, reading
from rig.runs.store.store import Store


def planned_boards(store: Store) -> dict[int, str]:
    """By run number: the name of its rig's board, or else its flute."""
    with reading(store.directory / FILE_NAME) as db:
        names = dict(db.execute("SELECT setup, json_extract(rig, '$.board.name') FROM setups"))
        runs = db.execute("SELECT number, setup, flute FROM runs")
        return {number: names[setup] or f"{flute} flute" for number, setup, flute in runs}
