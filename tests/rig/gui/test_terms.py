"""The window names its own fields and tabs where a message names the command line's."""

import pytest

from rig import InputError, Store
from rig.driver.faults import FAULTS
from rig.gui.experiments.checking import STUDY_FIELDS
from rig.gui.terms import ORDER_FIELDS, PLAN_FIELDS, REPLAY_FIELDS, in_window_terms


@pytest.mark.parametrize(
    ("fields", "text", "said"),
    [
        (PLAN_FIELDS, "Leave it out, or give --tape none.", "Leave it out, or set “Tape” to none."),
        (PLAN_FIELDS, "Use a block (--stand).", "Use a block (“Stands”)."),
        (STUDY_FIELDS, "Vary it with --speed.", "Vary it with “Speeds”."),
        (ORDER_FIELDS, "Add --second-stand 0.", "Set “Turned over” to 0."),
        (ORDER_FIELDS, "Add --unit cm.", "Add --unit cm. Only the command line has --unit."),
        (PLAN_FIELDS, "See `rig plan --speed 1`.", "See `rig plan --speed 1`."),
        (REPLAY_FIELDS, "Add --unit a --unit b --unit c.", "Set “Units” to a; b; c."),
    ],
)
def test_an_option_becomes_its_field(fields, text, said):
    assert in_window_terms(text, fields) == said


def test_an_empty_store_is_explained_without_the_command_line(tmp_path):
    store = Store(tmp_path)
    with pytest.raises(InputError) as refusal:
        store.load("last")
    said = f"No run is recorded in {store.directory} yet. Run a packing cycle first."
    assert in_window_terms(str(refusal.value), REPLAY_FIELDS) == said


def test_no_faults_remedy_sends_the_user_to_a_terminal():
    said = {name: in_window_terms(kind.remedy, {}) for name, kind in FAULTS.items()}
    assert [name for name, text in said.items() if "`rig" in text.replace("`rig gui", "")] == []
