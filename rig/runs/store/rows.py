"""Runs to and from the rows of the store."""

import json
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING, Any

from kinematics.carton import Carton
from rig.runs import Attachment, Edit, Event, Labels, Links, Metric, Origin, Purpose, Run, RunInfo
from rig.runs.comparable import rig_of
from rig.runs.labels import storable
from rig.runs.metrics import measure
from rig.runs.run import DamagedRun, size_keys
from rig.runs.store import checksums
from rig.runs.store.deriving import links_of, outline_of, study_named
from rig.runs.store.samples import pack, unpack
from rig.telemetry import Samples

if TYPE_CHECKING:
    from rig.planning import Plan

_CHUNK_SAMPLES = 4096

_carton = lru_cache(maxsize=256)(Carton)


def insert_run(
    db: sqlite3.Connection, info: RunInfo, plan: "Plan", purpose: Purpose | None
) -> RunInfo:
    """Add a run. It comes back with its number, and with what its plan shows of its purpose."""
    origin, rig, packed = info.origin, plan.rig.model_dump_json(), plan.to_bytes()
    outline = outline_of(packed)
    info = replace(
        info,
        purpose=purpose or outline.purpose(origin.condition, origin.replay_of, info.labels.tags),
        links=links_of(db, outline, origin.replay_of, info.links.finishes),
        method=outline.method(origin.condition),
        rig_json=rig,
    )
    if not info.study and origin.condition is not None and info.purpose in ("carton", "crease"):
        info = replace(info, study=study_named(db, info.labels.tags))
    columns = {
        "id": info.id,
        "started": timestamp(info.started),
        **size_keys(info.carton),
        "tape": info.tape,
        "speed": info.speed,
        "contact_mm": info.contact,
        "rig_name": info.rig_name,
        "flute": info.flute,
        "software_version": info.software_version,
        "port": origin.port,
        "controller": origin.kind,
        "firmware_version": origin.firmware_version,
        "seed": None if origin.seed is None else str(origin.seed),  # It may pass 64 bits.
        "injected_faults": json.dumps(origin.faults),
        "replay_of": origin.replay_of,
        "batch": origin.batch,
        "face": origin.face,
        "condition": None if origin.condition is None else json.dumps(origin.condition),
        "setup": setup_row(db, rig, packed),
        "purpose": info.purpose,
        "method": info.method,
        "study": info.study,
        **vars(info.links),
        **_label_columns(info),
        **_ending_columns(info),
    }
    return replace(info, number=insert(db, "runs", columns))


def select_studies(db: sqlite3.Connection) -> list[tuple[Any, ...]]:
    """The fields of every `StoredStudy`. Merged ones come first, and the latest comes last."""
    found = db.execute(
        "SELECT name, made, controller, rig, design, turns, merged_from FROM studies "
        "ORDER BY merged_from IS NULL, iif(merged_from IS NULL, rowid, made)"
    )
    return [
        (
            *(name, datetime.fromisoformat(made), kind, rig),
            *(json.loads(design), tuple(json.loads(turns)), merged_from),
        )
        for name, made, kind, rig, design, turns, merged_from in found
    ]


def insert(db: sqlite3.Connection, table: str, columns: Mapping[str, object]) -> int:
    """Add a row, and return its row id."""
    cursor = db.execute(
        f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})",
        _storable(columns.values()),
    )
    return int(cursor.lastrowid or 0)


def insert_samples(db: sqlite3.Connection, number: int, first: int, samples: Samples) -> None:
    """Add samples, of which the first has index `first` in its run."""
    for start in range(0, len(samples), _CHUNK_SAMPLES):
        chunk = pack(samples[start : start + _CHUNK_SAMPLES])
        db.execute("INSERT INTO samples VALUES (?, ?, ?)", (number, first + start, chunk))


def insert_events(db: sqlite3.Connection, number: int, first: int, events: Sequence[Event]) -> None:
    db.executemany(
        "INSERT INTO events VALUES (?, ?, ?, ?, ?, ?)",
        [
            _storable((number, position, float(event.t_s), event.kind, event.name, event.text))
            for position, event in enumerate(events, first)
        ],
    )


def update_ending(db: sqlite3.Connection, run: Run) -> None:
    """Write how a run ended, unless that is written already."""
    state = None if run.carton_state is None else json.dumps(run.carton_state)
    if run.excluded:  # A reason that the operator gave during the run is kept.
        _update(db, run.number, {"excluded": run.excluded}, "excluded IS NULL")
    _update(db, run.number, _ending_columns(run) | {"carton_state": state}, "status = 'running'")
    checksums.seal(db, run.number)


def update_labels(db: sqlite3.Connection, info: RunInfo) -> None:
    _update(db, info.number, _label_columns(info))


def update_doubts(db: sqlite3.Connection, info: RunInfo) -> None:
    """Put a test's doubts into its stored summary. They stay until the run is edited."""
    for stored in select_runs(db, "WHERE id = ?", [info.id]):
        summary = json.dumps(replace(stored, doubts=info.doubts).summary())
        db.execute("UPDATE runs SET summary = ? WHERE id = ?", (summary, info.id))


def tables_of_a_run(db: sqlite3.Connection) -> list[str]:
    """The tables whose rows each belong to the run that their column `run` names."""
    names = db.execute(
        "SELECT own.name FROM sqlite_master AS own, pragma_foreign_key_list(own.name) AS link "
        "WHERE own.type = 'table' AND link.\"table\" = 'runs'"
    )
    return [name for (name,) in names]


def select_runs(db: sqlite3.Connection, clauses: str, values: Sequence[object]) -> list[RunInfo]:
    """The runs that the clauses after `FROM runs` pick."""
    cursor = db.execute(f"SELECT * FROM runs {clauses}", _storable(values))
    names = [column[0] for column in cursor.description]
    rig = cache(partial(checksums.intact_rig, db))
    runs = []
    for row in (dict(zip(names, cells, strict=True)) for cells in cursor):
        try:
            runs.append(_info(row, rig(row["setup"])))
        except checksums.DAMAGE as error:
            raise DamagedRun(row["number"], "its row in the list cannot be decoded") from error
    return runs


def select_summaries(
    db: sqlite3.Connection, clauses: str, values: Sequence[object]
) -> list[tuple[int, str | None]]:
    """The number of each run, and its summary as JSON once it has ended."""
    return db.execute(f"SELECT number, summary FROM runs {clauses}", _storable(values)).fetchall()


def count_runs(db: sqlite3.Connection, clauses: str, values: Sequence[object]) -> int:
    return int(db.execute(f"SELECT count(*) FROM runs {clauses}", _storable(values)).fetchone()[0])


def read_run(db: sqlite3.Connection, info: RunInfo) -> Run:
    """The whole of a run. Raises DamagedRun if any of it is not as it was recorded."""
    with checksums.naming_damage(info.number):
        checksums.check(db, info.number)
        return _read_run(db, info)


def damage(db: sqlite3.Connection, number: int) -> DamagedRun | None:
    """What is wrong with a run, if anything. This is faster than reading the run."""
    try:
        with checksums.naming_damage(number):
            checksums.check(db, number)
            select_runs(db, "WHERE number = ?", [number])
    except DamagedRun as error:
        return error
    return None


def _read_run(db: sqlite3.Connection, info: RunInfo) -> Run:
    from rig.planning import Plan  # It imports SciPy, which is slower than listing 10,000 runs.

    key = (info.number,)
    query = "SELECT plan FROM runs JOIN setups USING (setup) WHERE number = ?"
    (plan,) = db.execute(query, key).fetchone()
    (state,) = db.execute("SELECT carton_state FROM runs WHERE number = ?", key).fetchone()
    chunks = db.execute("SELECT data FROM samples WHERE run = ? ORDER BY first", key)
    samples = unpack(chunk for (chunk,) in chunks)
    events = db.execute(
        "SELECT t_s, kind, name, text FROM events WHERE run = ? ORDER BY position", key
    )
    files = db.execute("SELECT name, data FROM attachments WHERE run = ? ORDER BY rowid", key)
    edits = db.execute(
        "SELECT made, author, field, old, new FROM edits WHERE run = ? ORDER BY made, id", key
    )
    return Run(
        **vars(info),
        plan=Plan.from_bytes(plan, rig_of(info)),
        samples=samples,
        events=tuple(Event(*row) for row in events),
        carton_state=None if state is None else json.loads(state),
        attachments=tuple(Attachment(*row) for row in files),
        history=tuple(
            Edit(datetime.fromisoformat(made), author, name, json.loads(old), json.loads(new))
            for made, author, name, old, new in edits
        ),
    )


def with_metrics(run: Run) -> Run:
    metrics = measure(run.traces, run.step_times, run.carton_state)
    if run.rig.load_cells.fitted:
        from rig.runs.crease_peak import crease_metrics  # It brings in SciPy.
        from rig.runs.flap_contact import flaps_not_felt

        metrics |= crease_metrics(run) | {"flaps_not_felt": flaps_not_felt(run)}
    return replace(run, metrics=metrics)


def timestamp(moment: datetime) -> str:
    """A time in UTC as text that sorts."""
    return moment.isoformat(timespec="milliseconds")


def setup_row(db: sqlite3.Connection, rig: str, packed: bytes) -> int:
    """The row with this rig and plan. The runs of an order share one."""
    digest = checksums.setup_digest(rig.encode(), packed)
    db.execute(  # If the row exists but is damaged, this repairs it.
        "INSERT INTO setups (sha256, rig, plan) VALUES (?, ?, ?) ON CONFLICT (sha256) DO UPDATE "
        "SET rig = ?2, plan = ?3 WHERE rig IS NOT ?2 OR plan IS NOT ?3",
        (digest, rig, packed),
    )
    return int(db.execute("SELECT setup FROM setups WHERE sha256 = ?", (digest,)).fetchone()[0])


def _label_columns(info: RunInfo) -> dict[str, object]:
    return vars(info.labels) | {
        "tags": json.dumps(info.labels.tags, ensure_ascii=False),
        "specimen": json.dumps(dict(info.labels.specimen), ensure_ascii=False),
        "verdict": info.verdict,
        "excluded": info.excluded,
    }


def _ending_columns(info: RunInfo) -> dict[str, object]:
    return {
        "status": info.status,
        "fault": info.fault,
        "message": info.message,
        "passed": info.passed,
        "metrics": json.dumps(info.metrics, separators=(",", ":")),
    }


def _update(
    db: sqlite3.Connection, number: int, columns: Mapping[str, object], condition: str = "1"
) -> None:
    settings = ", ".join(f"{name} = ?" for name in columns)
    db.execute(
        f"UPDATE runs SET {settings} WHERE number = ? AND {condition}",
        _storable([*columns.values(), number]),
    )
    # Kept ready as text, since building ten thousand summaries takes most of a second.
    (info,) = select_runs(db, "WHERE number = ?", [number])
    if info.status != "running":
        derived = json.dumps(info.summary()), info.passed, number
        db.execute("UPDATE runs SET summary = ?, passed = ? WHERE number = ?", derived)
    if info.purpose == "empty-stroke":  # The doubts of a test also depend on its empty stroke.
        db.execute(
            "UPDATE runs "
            "SET summary = json_remove(summary, '$.in_doubt', '$.doubts', '$.analysed_by') "
            "WHERE empty_stroke = ? AND json_valid(summary)",
            (info.id,),
        )


def _storable(values: Iterable[object]) -> list[object]:
    return [storable(value) if isinstance(value, str) else value for value in values]


@lru_cache(maxsize=256)
def _words(array: str) -> tuple[str, ...]:
    return tuple(json.loads(array))


def _info(row: Mapping[str, Any], rig_json: str | None) -> RunInfo:
    size = row["length_mm"], row["width_mm"], row["height_mm"]
    return RunInfo(
        number=row["number"],
        id=row["id"],
        started=datetime.fromisoformat(row["started"]),
        status=row["status"],
        fault=row["fault"],
        message=row["message"],
        carton=None if size[0] is None else _carton(*size),
        tape=row["tape"],
        speed=row["speed"],
        contact=row["contact_mm"],
        rig_name=row["rig_name"],
        flute=row["flute"],
        software_version=row["software_version"],
        labels=Labels(
            row["operator"],
            row["notes"],
            _words(row["tags"]),
            row["outcome"],
            json.loads(row["specimen"]),
        ),
        origin=Origin(
            port=row["port"],
            kind=row["controller"],
            firmware_version=row["firmware_version"],
            seed=None if row["seed"] is None else int(row["seed"]),
            faults=_words(row["injected_faults"]),
            replay_of=row["replay_of"],
            batch=row["batch"],
            face=row["face"],
            condition=row["condition"] and json.loads(row["condition"]),
        ),
        metrics={name: Metric(*figures) for name, figures in json.loads(row["metrics"]).items()},
        verdict=row["verdict"],
        excluded=row["excluded"],
        merged_from=row["merged_from"],
        purpose=row["purpose"],
        links=Links(row["empty_stroke"], row["replays"], row["finishes"]),
        study=row["study"],
        method=row["method"],
        rig_json=rig_json,
    )
