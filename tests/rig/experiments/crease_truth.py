"""Crease tests on the simulator, beside what its crease truly did."""

import itertools

import numpy as np

from rig import Carton, connect, plan_cycle
from rig.config.presets import preset
from rig.experiments.crease import Method, record_of, results, run_test
from rig.experiments.crease.fitting import fit_board

CARTONS = [
    Carton(*size)
    for size in (
        (350, 190, 230),
        (250, 250, 250),
        (320, 270, 270),
        (200, 170, 180),
        (550, 140, 300),
    )
]
MOMENTS = (0.3, 0.6, 1.0, 2.0)


def bench(moment=0.5, amplifier="hx711", **settings):
    return preset("bench").changed(
        {"board.crease_nm_per_m": moment, "load_cells.cell_1.amplifier": amplifier}
        | {key.replace("__", "."): value for key, value in settings.items()}
    )


def watching(machine, model):
    """A list that fills with the right crease's true time, angle and moment per metre."""
    rows = []

    def note(_):
        if carton := model.carton:
            crease = carton.outer[0].crease
            moment = 1000 * crease.moment / carton.size.length
            rows.append((model.switches.now_ms / 1000, np.degrees(crease.angle), moment))

    machine.listeners.append(note)
    return rows


def true_results(rows):
    """Of a test with one fold."""
    t, angle, moment = np.transpose(rows)
    top = np.median(angle[angle > angle.max() - 1])
    there = np.flatnonzero(angle > top - 0.1)
    arrival, leaving = t[there[[0, -1]]]
    # The last tenth of a degree is already part of the release.
    held = np.interp(leaving - 0.05, t, moment)
    return {
        "peak_nm_per_m": moment.max(),
        "peak_deg": angle[moment.argmax()],
        "end_nm_per_m": moment[there[0]],
        "held_nm_per_m": held,
        "relaxation_nm_per_m": np.interp(arrival + (leaving - arrival) / 10, t, moment) - held,
        "spring_back_deg": top - angle[-1],
    }


def tested(machine, carton, method, model=None, **options):
    """A run, its one cycle, and the truth."""
    rows = watching(machine, model or machine.simulator.machine)
    run = run_test(machine, carton, method, load=lambda _: rows.clear(), **options)
    machine.listeners.pop()
    assert run.status == "completed", run.message
    (cycle,) = results(run, machine.store)
    return (
        run,
        cycle,
        true_results([row for row in rows if row[0] >= rows[-1][0] - run.traces.t[-1] + 0.1]),
    )


def conditions():
    """Twenty boards and cartons, each with a method of its own."""
    methods = itertools.cycle([Method(90, 45, 2), Method(90, 90, 3), Method(80, 60, 2)])
    return list(zip(itertools.product(MOMENTS, CARTONS), methods, strict=False))


def prediction_error(store, rates, other):
    """In per cent, for a board that is unlike the assumed one which a fit falls back on."""
    board = {
        "angle_deg": [8.0, 28.0, 50.0, 60.0],
        "moment_nm_per_m": [0.5, 1.1, 0.7, 0.65],
        "rate_gain": 0.25,
        "relaxation": 0.07,
    }
    true = bench(boards__true=board, board__name="true", simulation__crease_spread=0.0)
    with connect(true, store=store) as machine:
        runs = [run_test(machine, CARTONS[0], Method(60, rate, 1), empty=False) for rate in rates]
        fit = fit_board([("", record_of(run, machine.store)) for run in runs], "")
    peaks = []
    for rig in (true, true.changed({"boards.true": fit.board})):
        with connect(rig, store=store) as machine:
            rows = watching(machine, machine.simulator.machine)
            run_test(machine, CARTONS[0], Method(60, other, 0), empty=False)
        peaks.append(max(moment for *_, moment in rows))
    return 100 * abs(peaks[1] / peaks[0] - 1)


def packed(machine, seed):
    """The peak that an ordinary run reports, its cycle, and the true peak."""
    rows = watching(machine, machine.simulator.machine)
    run = machine.execute(plan_cycle(machine.rig, CARTONS[0]), seed=seed)
    machine.listeners.pop()
    (cycle,) = results(run, machine.store)
    return run.summary()["peak_nm_per_m"], cycle, max(moment for *_, moment in rows)
