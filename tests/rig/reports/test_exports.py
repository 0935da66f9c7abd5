import csv
import json
import math
from collections import defaultdict

import numpy as np
import pytest
from mcap.reader import make_reader

from rig.errors import InputError
from rig.reports import export_list, export_run
from rig.runs.store import Labels, Store
from rig.telemetry import SAMPLE
from tests.rig.runs.store.made_up import BOARD, perfect_samples, plan_for, record

JSON_TYPES = {"number": float, "integer": int, "string": str}


@pytest.fixture
def run():
    samples = perfect_samples(plan_for())
    samples["counts"][:, 2] += 10
    samples["extended"] = 0b1000
    return record(Store(), samples=samples, labels=Labels(notes="湿 =1+1"))


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def not_json(constant):
    raise AssertionError(f"{constant} is not JSON")


def test_csv_has_a_row_for_each_sample_in_the_units_of_its_header(run, tmp_path):
    export_run(run, tmp_path / "run.CSV")
    rows = rows_of(tmp_path / "run.CSV")
    assert [float(row["t_s"]) for row in rows] == pytest.approx(run.samples["t_s"])
    parked = rows[0]
    assert (parked["step"], parked["machine"], parked["right_flap_measured_deg"]) == (
        "park",
        "simulated",
        "",
    )
    assert float(parked["right_theta4_planned_deg"]) == 170
    assert float(parked["left_theta1_measured_deg"]) == pytest.approx(20.36, abs=0.02)
    assert float(parked["left_theta1_following_error_deg"]) == pytest.approx(-0.36, abs=0.03)
    assert float(parked["right_tip_planned_x_mm"]) == pytest.approx(437.891, abs=1e-3)
    assert float(parked["right_tip_planned_z_mm"]) == pytest.approx(574.387, abs=1e-3)
    assert (parked["tape_head_extended"], parked["aligner_extended"]) == ("1", "0")
    flap = [float(row["right_flap_planned_deg"]) for row in rows if row["step"] == "fold"]
    assert (flap[0], flap[-1]) == pytest.approx((-15, 90), abs=0.05)
    angle, speed = (
        np.array([float(row[f"right_theta1_planned_{unit}"]) for row in rows])
        for unit in ("deg", "deg_s")
    )
    assert np.gradient(angle, 0.005) == pytest.approx(speed, abs=0.3)


def test_mcap_reads_back_with_what_the_viewers_need(run, tmp_path):
    export_run(run, tmp_path / "run.mcap")
    topics, times = defaultdict(list), []
    with (tmp_path / "run.mcap").open("rb") as stream:
        reader = make_reader(stream, validate_crcs=True)
        assert reader.get_summary().chunk_indexes  # Foxglove seeks by these.
        for schema, channel, message in reader.iter_messages(log_time_order=False):
            assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
            assert message.publish_time == message.log_time  # PlotJuggler plots against the first.
            fields = json.loads(message.data, parse_constant=not_json)
            if not topics[channel.topic] and schema.name.startswith("rig."):
                definition = json.loads(schema.data)
                assert definition["type"] == "object"
                types = {k: JSON_TYPES[v["type"]] for k, v in definition["properties"].items()}
                assert {key: type(value) for key, value in fields.items()} == types
            topics[channel.topic].append(fields)
            times.append(message.log_time / 1e9 - run.started.timestamp())
        (metadata,) = reader.iter_metadata()

    assert times == sorted(times)
    assert (times[0], times[-1]) == pytest.approx((0, run.samples["t_s"][-1]), abs=1e-5)
    assert [m["counts"] for m in topics["/left_theta1"]] == run.samples["counts"][:, 2].tolist()
    assert topics["/left_theta1"][0]["measured_deg"] == pytest.approx(20.36, abs=0.02)
    assert 50 < len(topics["/right_flap"]) < len(run.samples)
    assert len(topics["/events"]) == len(run.events)
    assert topics["/cycle"][0]["simulated"] == 1
    assert (metadata.metadata["simulated"], metadata.metadata["notes"]) == ("true", "湿 =1+1")
    assert json.loads(metadata.metadata["rig"])["finger"]["lp_mm"] == 400


@pytest.mark.parametrize("name", ["run.csv", "run.mcap"])
def test_a_run_without_samples_can_be_exported(tmp_path, name):
    empty = record(Store(), samples=np.zeros(0, SAMPLE), events=[], status="aborted")
    export_run(empty, tmp_path / name)
    assert b"right_theta1" in (tmp_path / name).read_bytes()


def test_an_unknown_format_is_refused(run, tmp_path):
    with pytest.raises(InputError, match=r"\.mat or \.mcap"):
        export_run(run, tmp_path / "run.ods")
    with pytest.raises(InputError, match=r"End its name in \.csv"):
        export_list([run], tmp_path / "runs.ods")


def test_labels_stay_text_in_a_spreadsheet(tmp_path):
    store = Store()
    live = store.record(plan_for(), Labels(), BOARD)
    record(store, labels=Labels("@SUM(A1)", "=1+1", ("-2+3", "b"), 'a "b",\n湿'))
    export_list(store.list(), tmp_path / "runs.csv")
    live.finish("aborted")
    first, row = rows_of(tmp_path / "runs.csv")
    assert (row["operator"], row["notes"], row["tags"]) == ("'@SUM(A1)", "'=1+1", "'-2+3, b")
    assert row["outcome"] == 'a "b",\n湿'
    assert math.isclose(float(row["final_flap_deg"]), 90, abs_tol=0.2)
    assert (first["status"], first["final_flap_deg"], first["simulated"]) == ("running", "", "0")
