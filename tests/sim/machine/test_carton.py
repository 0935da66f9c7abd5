"""The carton as a judge: each wrong order of work must leave its mark, and the right one none."""

import math
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest

from kinematics.carton import Carton
from rig.axes import RODS
from rig.config import Rig
from rig.driver.simulated import machine_design
from sim.machine import Damage, Machine, Tape
from sim.machine.carton import LoadedCarton
from sim.machine.rods import Rod

SIZE = Carton(350, 190, 230)
EXACT = {"board.size_tolerance_mm": 0.0, "simulation.crease_spread": 0.0}
AWAY = 440 + 570j


class Hands:
    """Moves rods, rollers and table directly, with no motors in between."""

    def __init__(self):
        self.rods = {name: Rod(0.1) for name in RODS}
        self.fingers = [SimpleNamespace(tip=AWAY) for _ in range(2)]
        design = machine_design(Rig().changed(EXACT))
        self.carton = LoadedCarton(SIZE, design, list(self.rods.values()), self.fingers, Random(0))
        self.table = 0.0

    def stroke(self, *names, out=True):
        for rod in map(self.rods.get, names):
            rod.target = float(out)
            while rod.moving:
                rod.advance(0.01)
                self.carton.follow_rod(rod)
        return self

    def put(self, tip):
        for finger, flap in zip(self.fingers, self.carton.outer, strict=True):
            finger.tip = complex(tip)
            self.load = flap.press(finger.tip)
        return self

    def sweep(self, first=-20, last=90, contact=55.0):
        for angle in np.radians(np.linspace(first, last, 50)):
            self.put(SIZE.outer_flap.roller_centre(angle, contact, 8.0))
        return self

    def turn(self, degrees):
        for angle in np.radians(np.linspace(self.table, degrees, 90)):
            self.carton.follow_table(angle)
        self.table = degrees
        return self

    def ready(self):
        return self.stroke("aligner", "inner_front", "inner_rear")

    def folded(self, **sweep):
        return self.ready().sweep(**sweep).stroke("inner_front", "inner_rear", out=False)

    def tape(self):
        return self.stroke("tape_head").stroke("tape_head", out=False)

    def sealed(self):
        return self.folded().tape().put(AWAY)


def test_the_right_order_closes_the_carton():
    state = Hands().sealed().turn(90).tape().turn(0).stroke("aligner", out=False).carton.state
    assert (state.closed, state.tape, state.clamped) == (True, Tape.SEAM | Tape.CROSS, False)
    assert np.degrees(state.outer + state.inner) == pytest.approx(90)


@pytest.mark.parametrize(("folded", "rest"), [(90, 50), (60, 20)])
def test_a_flap_springs_back_from_where_its_crease_took_a_set(folded, rest):
    hands = Hands().ready().sweep(last=folded)
    assert hands.load[0] == pytest.approx(0.5 * 0.350)
    assert hands.sweep(folded, folded - 10).load[0] == pytest.approx(0.5 * 0.350 * 30 / 40)
    state = hands.put(AWAY).carton.state
    assert np.degrees(state.outer) == pytest.approx(rest)
    assert np.degrees(state.folded) == pytest.approx(folded)
    assert not state.closed


def test_the_tape_takes_the_load_off_the_rollers_as_it_is_laid():
    hands = Hands().folded()
    hands.rods["tape_head"].jammed = True
    assert hands.stroke("tape_head").sweep(90, 90).load[0] == pytest.approx(0.5 * 0.350 / 2)
    assert not hands.carton.state.tape


def test_a_small_push_leaves_no_set():
    hands = Hands()
    flare = hands.carton.state.outer
    assert hands.sweep(last=10).put(AWAY).carton.state.outer == flare


def test_inner_flaps_spring_back_unless_the_outer_ones_cover_them():
    uncovered = Hands().ready().stroke("inner_front", out=False)
    assert np.degrees(uncovered.carton.state.inner) == pytest.approx([50, 90])
    assert np.degrees(Hands().folded().carton.state.inner) == pytest.approx([90, 90])


MISTAKES = {
    Damage.OUTER_FLAP_ON_RAISED_INNER: lambda h: h.stroke("aligner", "inner_front").sweep(),
    Damage.FLAP_CRUSHED: lambda h: h.ready().sweep(last=110, contact=20.0),
    Damage.ROLLER_BEHIND_FLAP: lambda h: h.ready().sweep(60, -30),
    Damage.ROLLER_HIT_CARTON: lambda h: h.put(100 + 150j),
    Damage.TAPE_ON_OPEN_FLAP: lambda h: h.folded(last=70).tape(),
    Damage.TAPE_ON_BLADE: lambda h: h.ready().sweep().tape(),
    Damage.TAPE_HEAD_HIT_ROLLER: lambda h: h.folded(contact=70.0).tape(),
    Damage.TAPE_SKEWED: lambda h: h.sealed().turn(60).tape(),
    Damage.TURNED_INTO_FINGER: lambda h: h.sealed().put(200 + 200j).turn(90),
    Damage.TURNED_UNDER_TOOL: lambda h: h.sealed().stroke("tape_head").turn(90),
    Damage.NOT_CLAMPED: lambda h: h.stroke("inner_front", "inner_rear").sweep(),
    Damage.BLADE_ON_FOLDED_FLAP: lambda h: h.folded().stroke("inner_front"),
    Damage.BLADE_ON_TAPE: lambda h: h.sealed().stroke("inner_front"),
}


@pytest.mark.parametrize("damage", Damage, ids=lambda damage: damage.name)
def test_each_mistake_does_its_own_damage(damage):
    hands = Hands()
    MISTAKES[damage](hands)
    assert hands.carton.state.damage == damage
    assert not hands.carton.state.closed


def test_a_turn_hits_a_roller_only_inside_the_circle_of_the_corners():
    corner = SIZE.swept_radius + 8.0
    assert Hands().sealed().put(corner - 4 + 200j).turn(90).carton.state.damage
    assert not Hands().sealed().put(corner + 1 + 200j).turn(90).carton.state.damage
    assert Hands().folded().tape().turn(10).carton.state.damage == Damage.TURNED_INTO_FINGER


def test_cartons_and_rods_vary_with_the_seed_and_within_their_tolerances():
    machine, drawn = Machine(machine_design(Rig())), []
    for seed in [*range(40), 0]:
        machine.load(SIZE, seed)
        size, flare = machine.carton.size, math.degrees(machine.carton.state.outer[0])
        drawn.append([size.length, size.width, size.height, flare, machine.rods[0].stroke_s])
    assert drawn[0] == drawn[-1]
    shares = (np.array(drawn) - [350, 190, 230, -7.5, 0.4]) / [3, 3, 3, 7.5, 0.012]
    assert np.abs(shares).max() <= 1
    assert np.ptp(shares, axis=0).min() > 1.6
