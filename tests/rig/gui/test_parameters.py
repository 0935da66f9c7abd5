"""The command line, the window's form and the stored record say the same of every parameter."""

import tomllib
from pathlib import Path

import pytest

from rig import InputError, Store
from rig.config.parameters import parameters_of
from rig.experiments.crease import Method
from rig.experiments.crease.method import METHOD_KEYS
from rig.gui.widgets.parameter_form import ParameterForm
from rig.jobs.calibration import CellCalibration
from rig.jobs.study import Study
from rig.reports.run_text import FACTORS

# For each job: its command, the method that the command calls, and a text for every parameter.
JOBS = {
    Method: (
        "crease method m.toml",
        "save",
        {"to_deg": "75.5", "rate_deg_s": "12", "hold_s": "0", "cycles": "4", "contact_mm": "51"},
    ),
    Study: (
        "sweep --port sim",
        "plan",
        {
            "sizes": "35x19x23 cm",
            "board": "B楞，C",
            "to_deg": "45, 90",
            "rate_deg_s": "20 45",
            "hold_s": "1;5",
            "contact_mm": "50",
            "speed": "0.5,1",
            "tape": "none",
            "vary": "cranks.microsteps=8,16",
            "repeats": "7",
            "shuffle": "in turn",
            "seed": "9",
            "name": "pilot",
            "method": "bs6965",
        },
    ),
    CellCalibration: (
        "load-cell calibrate --port sim --rig rig.toml",
        "check",
        {"grams": "200", "error_grams": "0.1", "side": "left", "at": "200 300"},
    ),
}


def words(parameter, text):
    if parameter.kind is bool:
        return [parameter.flag.split("/")[not parameter.choices[text]]]
    if parameter.length:
        return [parameter.flag, *text.split()]
    return [parameter.flag, text] if parameter.flag else [text]


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("everything", [True, False])
def test_the_same_words_give_the_same_job_in_both_faces(qapp, cli, monkeypatch, job, everything):
    command, method, texts = JOBS[job]
    declared, made = parameters_of(job), []
    assert set(texts) == set(declared)
    texts = {name: text for name, text in texts.items() if everything or declared[name].required}

    def catch(self, *_):
        made.append(self)
        raise InputError("Far enough.")

    monkeypatch.setattr(job, method, catch)
    Path("rig.toml").write_text("name = 'any'\n")
    cli(*command.split(), *(word for name in texts for word in words(declared[name], texts[name])))
    form = ParameterForm(job)
    form.set_texts(texts)
    assert [{name: getattr(one, name) for name in declared} for one in made] == [form.values()]
    changed = [name for name, one in declared.items() if getattr(made[0], name) != one.default]
    assert set(changed) == set(texts)


def test_a_methods_range_is_the_same_in_the_form_the_command_and_the_file(qapp, cli):
    for name, one in parameters_of(Method).items():
        edges = [(one.least, -1, True), (one.above, 0, False), (one.most, 1, True)]
        cases = [(edge + beyond, False) for edge, beyond, _ in edges if edge is not None]
        cases += [(edge, allowed) for edge, _, allowed in edges if edge is not None]
        for value, allowed in [*cases, ("nan", False), ("inf", False)]:
            form = ParameterForm(Method)
            form.set_texts({name: str(value)})
            outcome = cli("crease", "method", "m.toml", "--force", "--json", one.flag, value)
            assert (outcome.code == 0) == allowed, (name, value)
            if allowed:
                stored = tomllib.loads(Path("m.toml").read_text(encoding="utf-8"))
                assert stored[name] == form.values()[name] == outcome.json["method"][name] == value
            else:
                with pytest.raises(InputError, match=one.title.capitalize()):
                    form.values()
                assert form.editors[name].property("tone") == "danger"


def test_a_run_records_the_method_under_its_declared_names_and_units(cli):
    cli("init", "bench.toml", "--preset", "bench")
    typed = "--to 40 --rate 80 --hold 0.2 --cycles 2 --contact 60 --no-empty --json"
    test = cli(
        "crease", "test", "350x190x230", "--port", "sim", "--rig", "bench.toml", *typed.split()
    )
    run = Store().load(test.json["run"])
    assert Method(**run.origin.condition, contact_mm=run.contact) == Method(40, 80, 0.2, 2, 60)
    declared = parameters_of(Method)
    assert [FACTORS[key] for key in METHOD_KEYS] == [declared[key].heading for key in METHOD_KEYS]
