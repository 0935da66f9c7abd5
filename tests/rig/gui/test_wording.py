"""The window names its own fields and tabs where the command line names options and commands."""

import logging
import pickle
from pathlib import Path

import pytest
from pydantic import model_validator

from kinematics.remedies import Command, Message, Option
from rig import InputError
from rig.config.section import Section
from rig.config.validation import validated
from rig.driver import Identity
from rig.driver.faults import FAULTS, machine_error
from rig.gui.experiments.checking import STUDY_FIELDS
from rig.gui.packing.replay_form import REPLAY_FIELDS
from rig.gui.station.log import Log
from rig.gui.widgets.controls import without_folders
from rig.gui.wording import worded
from rig.printable import printable


@pytest.mark.parametrize(
    ("fields", "remedy", "typed", "said"),
    [
        ({}, Option("tape", "none", "give"), "give --tape none", "set “Tape” to none"),
        ({}, Option("stand"), "--stand", "“Stands”"),
        (STUDY_FIELDS, Option("speed"), "--speed", "“Speeds”"),
        ({}, Option("unit", "cm"), "--unit cm", "--unit cm Only the command line has --unit."),
        ({}, Option("store"), "--store", "--store"),
        (
            REPLAY_FIELDS,
            Option("unit", ("a", "b"), "Add"),
            "Add --unit a --unit b",
            "Set “Units” to a; b",
        ),
        (REPLAY_FIELDS, Option("carton", (), "add", "SIZE"), "add --carton SIZE", "set “Carton”"),
        ({}, Option("restart", verb="add"), "add --restart", "press “Start again”"),
        ({}, Command("home", verb="Run"), "Run `rig home`", "Press Home"),
        ({}, Command("flash", "--port 3"), "`rig flash --port 3`", "“Firmware” in the Set-up tab"),
        ({}, Command("workspace"), "`rig workspace`", "`rig workspace`"),
    ],
)
def test_each_face_words_a_remedy(fields, remedy, typed, said):
    error = InputError(Message(remedy))
    assert (str(error), worded(error, fields)) == (typed, said)


def test_a_file_that_is_named_like_an_option_keeps_its_name():
    path = Path("data", "trial --speed 2.csv")
    error = InputError(Message(f"{path} is too\x1bfast. ", Option("speed", "0.5", "Add"), "."))
    shown = worded(printable(without_folders(str(error), [path])))
    assert shown == "trial --speed 2.csv is too fast. Set “Speed” to 0.5."


def test_remedies_survive_joining_and_another_process():
    home = Message(Command("home", verb="Run"), ".")
    error = pickle.loads(pickle.dumps(InputError("A. " + Message(" ").join([home, "B."]) + " C.")))
    assert worded(error) == "A. Press Home. B. C."


def test_a_remedy_survives_the_check_of_a_setting():
    class Homed(Section):
        @model_validator(mode="after")
        def refuse(self):
            raise ValueError(Message(Command("home", verb="Run")))

    with pytest.raises(InputError) as refusal:
        validated(Homed, {}, "The file")
    assert worded(refusal.value) == "The file cannot be used. Press Home."


def test_a_value_in_a_remedy_cannot_drive_the_terminal():
    message = Message(Option("sheet", "a\x1bb"), Command("flash", "\x07c"))
    assert printable(message) == "--sheet a b`rig flash  c`"


def test_a_logged_warning_is_worded():
    log, warning = Log(), Identity("board", False, "1.0.0", "COM5").warning
    log.emit(logging.makeLogRecord({"msg": "%s", "args": (warning,)}))
    assert log.after()[0][0].text.endswith("run “Firmware” in the Set-up tab.")


def test_no_faults_remedy_sends_the_user_to_a_terminal():
    log = Log()
    for name in FAULTS:
        log.add("fault", str(machine_error(name)))
    entries, count = log.after()
    assert count == len(FAULTS) and [one.text for one in entries if "`" in one.text] == []
