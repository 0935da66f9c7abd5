from pathlib import Path

import numpy as np
import pytest

from rig import Carton, InputError, Plan, PlanError, Program, Rig, Store, connect, plan_cycle
from rig.config.presets import preset
from tests.rig.machine.test_recovery import interrupted

CARTON = Carton(350, 190, 230)


def test_a_raised_carton_is_folded_as_a_taller_one_and_keeps_its_size():
    plan = Plan.from_bytes(plan_cycle(Rig(), CARTON, stand=60).to_bytes(), Rig()).checked()
    taller = plan_cycle(Rig(), Carton(350, 190, 290))
    for name, column in taller.table().items():
        np.testing.assert_array_equal(plan.table()[name], column)
    assert (plan.carton, plan.stand, plan.inner_height) == (CARTON, 60, pytest.approx(286.8))
    assert plan.loading_task() == (
        "Set the inner-flap fingers to 286.8 mm, and load a 350×190×230 carton standing 60 mm "
        "above the table."
    )


def test_a_refusal_gives_the_true_size_and_the_stand():
    with pytest.raises(PlanError, match=r"Carton 350×190×230 \(standing 600 mm above the table\)"):
        Program(Rig(), CARTON, stand=600).fold()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--stand", "-1"], "cannot stand -1 mm"),
        (["--stand", "nan"], "Stands: nan is out of range"),
        (["--second-stand", "60"], "Add --faces 2"),
        (["--faces", "2", "--stand", "60"], "Add --second-stand"),
        (["--faces", "2", "--second-stand", "600"], "standing 600 mm"),
    ],
)
def test_an_unclear_stand_is_refused_before_anything_moves(cli, options, words):
    result = cli("run", "350x190x230", "--port", "sim", *options)
    assert result.code == 2 and words in " ".join(result.err.split())


def test_a_stopped_carton_is_finished_and_stored_at_its_height():
    rig = preset("packer")
    with connect(rig) as machine:
        carton = interrupted(machine, "tape_seam", 0.5, plan=plan_cycle(rig, CARTON, stand=60))
        assert machine.finish_carton().passed and not carton.damage
        stored = machine.store.load("last").plan.checked()
    assert (stored.carton, stored.start.carton.height) == (CARTON, 290)


def test_a_stand_needs_a_carton():
    with pytest.raises(InputError, match="no carton"):
        Program(Rig(), stand=10)


@pytest.mark.parametrize(
    ("command", "stands", "task"),
    [
        (
            ("run", "350x190x230"),
            (0, 60),
            "60 mm above the table. Set the inner-flap fingers to 286.8",
        ),
        (("batch", "one.csv"), (60, 0), "flat on the table. Set the inner-flap fingers to 226.8"),
    ],
)
def test_each_face_is_closed_at_its_own_height(cli, command, stands, task):
    Path("one.csv").write_text("length,width,height,quantity\n350,190,230,1\n")
    heights = "--stand", stands[0], "--second-stand", stands[1]
    result = cli(
        *command, "--port", "sim", "--tape", "seam", "--faces", 2, "--store", "s", *heights
    )
    assert result.code == 0 and task in " ".join(result.err.split())
    for number, stand in enumerate(stands, 1):
        run = Store("s").load(number)
        assert (run.carton, run.plan.stand, run.passed) == (CARTON, stand, True)
        assert run.carton_state["folded_deg"] == pytest.approx([90, 90], abs=6)
        assert run.carton_state["damage"] == []
