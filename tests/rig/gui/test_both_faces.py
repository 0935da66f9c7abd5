"""Every job does the same through the command line and through the window."""

import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import pytest
from PySide6.QtWidgets import QComboBox, QDoubleSpinBox, QLabel

import rig.cli.terminal.attendant
import rig.gui.station.station
from rig import Carton, Store, load_rig, plan_cycle, save_rig
from rig.config.parameters import parameters_of
from rig.config.presets import preset
from rig.gui.experiments.panel import CREASE_STUDY
from rig.gui.job_panel import JobPanel
from rig.jobs import JOBS
from rig.jobs.job import Job
from rig.machine import Machine, session_of
from rig.machine.operator import Operator
from tests.rig.jobs import wave

SIZE = "350x190x230"
QUICK = {"to_deg": "30", "rate_deg_s": "90", "hold_s": "0.1"}
LABELS = "--operator Li --tag pilot --specimen humidity=55"
# Without its columns, units and kind of size, this list would be refused or misread.
ORDERS = "p,q,r,n\n34,18,22,2\n"


def put(form, **values):
    for name, value in values.items():
        editor = form.editors[name]
        if isinstance(editor, QDoubleSpinBox):
            editor.setValue(value)
        elif isinstance(editor, QComboBox):
            editor.setCurrentText(value)
        else:
            editor.setText(value)


def front(window, panel):
    window.tabs.setCurrentWidget(panel)
    return window.bar.buttons["run"]


def fill_run(window, size):
    put(window.plan.form, size=size, faces="top and bottom", speed=80, contact=50)
    return front(window, window.plan)


def fill_batch(window, columns):
    window.orders.open(Path("orders.csv").resolve())
    put(window.orders.form, columns=columns, units="cm", inside="inside")
    window.orders.to_end.setChecked(True)
    return front(window, window.orders)


def fill_replay(window, run):
    window.plan.source.setCurrentText("a recorded run")
    window.plan.replaying.run.setText(run)
    return front(window, window.plan)


def fill_test(window, size):
    panel = window.experiments
    put(panel.test, size=size)
    put(panel.method.form, **QUICK)
    panel.specimen.fields["humidity"].setText("55")
    return front(window, panel)


def fill_study(window, size):
    window.experiments.kind.setCurrentText(CREASE_STUDY)
    put(window.experiments.study, sizes=size, board="kraft", repeats="1", name="s", **QUICK)
    return fill_test(window, size)


def fill_step(name, key=None, **others):
    def fill(window, value):
        setup = window.setup
        front(window, setup)
        setup.go_to(setup.steps.index(step := getattr(setup, name)))
        put(step.form, **others, **({key: value} if key else {}))
        return step.start_button

    return fill


def fill_wave(window, x):
    put(window.panels[-1].form, x_mm=x, times="2")
    return front(window, window.panels[-1])


@dataclass
class Case:
    """`fill` enters in the window what `words` says, with a value for {}, and gives the button."""

    words: str
    fill: Callable
    good: str = ""
    bad: str = ""
    before: str = ""
    rig: object = field(default_factory=lambda: preset("bench"))


METHOD = "--to 30 --rate 90 --hold 0.1"
COLUMNS = "--column length=p --column width=q --column height=r --column {}"
CASES = {
    "run": Case(f"{{}} --faces 2 --speed 0.8 --contact 50 {LABELS}", fill_run, SIZE, "900x800x900"),
    "batch": Case(
        f"orders.csv {COLUMNS} --unit cm --inside {LABELS}",
        lambda window, last: fill_batch(window, f"length=p; width=q; height=r; {last}"),
        "quantity=n",
        "quantity=missing",
    ),
    "replay": Case(f"{{}} {LABELS}", fill_replay, "2", "99", before=f"run {SIZE} --faces 2"),
    "recover": Case("--finish", lambda window, _: window.carton.finish, rig=preset("packer")),
    "crease test": Case(f"{{}} {METHOD} {LABELS}", fill_test, SIZE, "big"),
    "sweep": Case(
        f"{{}} {METHOD} --board kraft --repeats 1 --name s --figure s.svg {LABELS}",
        fill_study,
        SIZE,
        "900x800x900",
    ),
    "check": Case("", fill_step("wiring")),
    "load-cell calibrate": Case("--grams {}", fill_step("load_cell", "grams"), "500", "90000"),
    "tune": Case(
        "{} --cartons 1 --out tuned.toml", fill_step("tuning", "size", cartons="1"), SIZE, "big"
    ),
    "wave": Case(f"--x {{}} --times 2 {LABELS}", fill_wave, "200", "9000"),
}


class Witness:
    """Notes each prompt, each refusal and each job that is performed, in whichever face."""

    def __init__(self, monkeypatch):
        self.prompts, self.refusals, self.jobs = [], [], []
        answer, checked, perform = Operator._answer, Job.checked, Job.perform

        def note_refusal(job, rig, store):
            try:
                return checked(job, rig, store)
            except Exception as error:
                text = str(error).replace(str(store.directory), "")
                self.refusals.append(text.replace(f"{Path.cwd()}/", ""))
                raise

        def note_prompt(operator, prompt, usual):
            self.prompts.append(prompt)
            return answer(operator, prompt, usual)

        monkeypatch.setattr(Job, "checked", note_refusal)
        monkeypatch.setattr(Job, "perform", lambda j, *a: self.jobs.append(j) or perform(j, *a))
        monkeypatch.setattr(Operator, "_answer", note_prompt)

    def take(self):
        """The prompts and each job's settings since the last call, without any time of day."""
        found = (getattr(job, "settings", {}).items() for job in self.jobs)
        settings = [{k: v for k, v in one if not k.endswith("calibrated_on")} for one in found]
        taken = self.prompts, settings
        self.prompts, self.jobs = [], []
        return taken


def leave_a_carton_on_connecting(monkeypatch, module):
    real = module.connect

    def connect(*arguments, **options):
        machine = real(*arguments, **options)
        session_of(machine).operator.only_if_real = True
        machine.event_listeners.append(
            stop := lambda event: event.name == "approach" and machine.stop()
        )
        machine.execute(plan_cycle(machine.rig, Carton.parse(SIZE), "none"))
        machine.event_listeners.remove(stop)
        return machine

    monkeypatch.setattr(module, "connect", connect)


def records(store):
    runs = [store.load(info.number) for info in store.list()]
    return [
        {
            "rig": run.rig,
            "plan": [
                (step.name.rstrip("0123456789abcdef"), step.duration) for step in run.plan.steps
            ],
            "labels": run.labels,
            "origin": run.origin,
            "purpose": run.purpose,
            "status": run.status,
            "path": run.samples["steps"].tobytes(),
            "samples": run.samples["counts"].tobytes(),
        }
        for run in runs
    ]


def describe_runs(window):
    window.plan.operator.setText("Li")
    window.plan.tags.setText("pilot")
    window.plan.specimen.setText("humidity=55")


@pytest.mark.parametrize("name", [*JOBS, "wave"])
def test_both_faces_give_the_same_refusal_prompts_and_record(operator, cli, monkeypatch, name):
    monkeypatch.setitem(JOBS, "wave", wave.LISTING)
    # Between commands the simulator's clock stands still, so that both faces meet the same noise.
    monkeypatch.setattr(Machine, "poll", lambda _: time.sleep(0.002))
    case, witness = CASES[name], Witness(monkeypatch)
    typed = [one for one in parameters_of(JOBS[name].load()).values() if not one.choices]
    assert case.bad or not typed
    Path("orders.csv").write_text(ORDERS, "utf-8")
    for file in ("theirs.toml", "ours.toml"):
        save_rig(case.rig, Path(file))

    def command(words):
        return cli(*words.split(), "--port", "sim", "--rig", "theirs.toml", "--store", "theirs")

    if case.before:
        assert command(case.before).code == 0
        shutil.copytree("theirs", operator.store.directory, dirs_exist_ok=True)
    window = operator.open_window(load_rig("ours.toml"), Path("ours.toml").resolve())
    if name == "recover":
        for module in (rig.cli.terminal.attendant, rig.gui.station.station):
            leave_a_carton_on_connecting(monkeypatch, module)
    if JOBS[name].load().takes_labels:
        describe_runs(window)
    witness.take()
    if case.bad:
        assert command(f"{name} {case.words.format(case.bad)}").code == 2
        refusal = witness.refusals.pop()
        case.fill(window, case.bad)
        operator.wait(lambda: refusal in witness.refusals)
        operator.settle()
        shown = [one.text() for one in window.findChildren(QLabel) if one.isVisible()]
        assert any(refusal[:15] in text for text in shown)
        assert witness.take() == ([], [])

    outcome = command(f"{name} {case.words.format(case.good)}")
    assert outcome.code == 0, outcome.err
    theirs = witness.take()
    operator.connect()
    start = case.fill(window, case.good)
    operator.wait(start.isEnabled)
    operator.click(start)
    operator.settle()
    prompts, settings = witness.take()
    assert prompts == theirs[0] and len(settings) == 1
    assert settings[0] == theirs[1][0]
    assert theirs[0] or name == "recover"
    for ours, expected in zip(records(operator.store), records(Store("theirs")), strict=True):
        assert [key for key in ours if ours[key] != expected[key]] == []


def test_a_job_with_no_panel_gets_a_tab_with_its_form_its_verdict_and_its_report(
    operator, monkeypatch
):
    assert not any(isinstance(panel, JobPanel) for panel in operator.open_window().panels)
    operator.leave()
    monkeypatch.setitem(JOBS, "wave", wave.LISTING)
    window = operator.open_window()
    panel = window.panels[-1]
    assert window.tabs.tabText(window.tabs.count() - 1) == "Wave"
    assert panel.form.texts == {"x_mm": "200", "times": "1"}
    operator.connect()
    run = front(window, panel)
    operator.wait(run.isEnabled)
    assert (run.text(), panel.verdict.text.text()) == ("Run wave", "Every check passes.")
    operator.click(run)
    operator.settle()
    assert panel.report.text().startswith("Run 1") and operator.store.info(1).status == "completed"


def test_a_wrong_label_is_refused_before_anything_moves(operator, window):
    operator.connect()
    window.plan.specimen.setText("humidity=wet")
    operator.press("run")
    operator.settle()
    assert "humidity" in window.context.notice.text.text()
    assert operator.gate.machine.simulator.machine.moved_ms == 0
