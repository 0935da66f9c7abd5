"""The finger's forward dynamics against inverse dynamics by virtual work, and against energy."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest

from kinematics.carton import Carton, Flap
from kinematics.fivebar import FiveBar, drive_torques
from rig.config import Rig
from rig.driver.simulated import machine_design
from rig.planning import plan_cycle
from sim.machine import BindingError, Machine
from sim.machine.axis import Axis
from sim.machine.creases import SimpleCrease
from sim.machine.finger import Finger
from sim.machine.flaps import OuterFlap

REFERENCE = Rig().finger.linkage()
CRANK = replace(machine_design(Rig()).axes[0], friction=0.0, backlash=0.0, stops=(-99.0, 99.0))
STILL = np.zeros(2)


def finger_at(linkage, angles, *, powered=True, **changes):
    axes = [Axis(replace(CRANK, start=float(angle), **changes)) for angle in angles]
    for axis in axes:
        axis.powered = powered
    return Finger(linkage, 0.4, *axes)


def angles_of(finger):
    return np.array([finger.first.angle, finger.fourth.angle])


def test_the_equations_give_the_torques_of_virtual_work_on_any_geometry():
    random, tried = np.random.default_rng(1), 0
    for _ in range(200):
        base = complex(*random.uniform(-80, 80, 2))
        linkage = FiveBar(*random.uniform(120, 400, 5), 500 + 200j, base, random.choice([-1, 1]))
        angles, speeds, accelerations = random.uniform(-1, 1, (3, 2)) * [[3], [6], [30]]
        pose = linkage.pose(*angles)
        if not pose.transmission_angle > 0.1:
            continue
        tried += 1
        finger = finger_at(linkage, angles)
        m11, m14, m44, *loads = finger.equations(*speeds)
        torques = np.array([[m11, m14], [m14, m44]]) @ accelerations + loads
        assert torques == pytest.approx(drive_torques(linkage, 0.4, angles, speeds, accelerations))
        assert finger.tip == pytest.approx(complex(pose.p))
    assert tried > 100


def test_a_falling_finger_keeps_its_energy():
    def height(angles):
        """Potential energy, from the midpoints of the bars."""
        pose = REFERENCE.pose(*angles)
        bars = (pose.a, pose.b), (pose.b, pose.p), (pose.d, pose.c), (pose.e, pose.d)
        return sum(0.4e-6 * 9.80665 * abs(q - p) * (p + q).imag / 2 for p, q in bars)

    start = np.radians([100.0, 200.0])
    finger = finger_at(REFERENCE, start, powered=False, detent=0.0)
    for _ in range(150):
        finger.tick(0, 0)
    speeds = np.array([finger.first.speed, finger.fourth.speed])
    # The speeds are those of the last tick, so they belong with the angles half way through it.
    angles = angles_of(finger) - speeds * 0.0005
    momenta = drive_torques(REFERENCE, 0.4, angles, STILL, speeds) - drive_torques(
        REFERENCE, 0.4, angles, STILL, STILL
    )
    kinetic = 0.5 * speeds @ (momenta + CRANK.stepper.inertia * speeds)
    assert kinetic > 0.1
    assert kinetic == pytest.approx(height(start) - height(angles), rel=0.01)


@pytest.mark.parametrize("moment", [0.0, 0.2, 0.6])
def test_gravity_and_a_yielding_crease_set_the_lag_at_rest(moment):
    panel, contact, flap_angle = Flap(95 + 230j, 95, 350), 55.0, math.radians(70)
    roller = panel.roller_centre(flap_angle, contact, 8.0)
    command = REFERENCE.inverse(roller, Rig().finger.elbows(), near=(2.0, 3.5))
    finger = finger_at(REFERENCE, command)
    crease = SimpleCrease(moment, math.radians(40), flare=0.0)
    finger.flap = OuterFlap(panel, crease, 8.0, pytest.fail, lambda: None)
    finger.flap.press(complex(panel.roller_centre(-0.3, contact, 8.0)))
    for _ in range(1000):
        finger.tick(0, 0)
    force = moment / (contact / 1000) * cmath.exp(1j * flap_angle)
    torques = drive_torques(REFERENCE, 0.4, command, STILL, STILL, force)
    assert command - angles_of(finger) == pytest.approx(np.arcsin(torques / 9.5) / 250, rel=0.05)
    assert finger.awake <= 0


def test_a_fold_comes_out_the_same_with_ticks_a_tenth_as_long(monkeypatch):
    rig = Rig().changed({"simulation.start": {"right_theta1_deg": 20.0, "right_theta4_deg": 170.0}})
    plan = plan_cycle(rig, Carton(550, 140, 300))

    def worst_error(tick):
        monkeypatch.setattr("sim.machine.axis.TICK", tick)
        monkeypatch.setattr("sim.machine.finger.TICK", tick)
        machine = Machine(machine_design(rig))
        machine.set_enabled(True)
        machine.load(plan.carton, seed=0)
        curve, finger, tips = plan.finger_curve, machine.fingers[0], []
        angles = curve(np.arange(0, curve.duration, tick))[:, :2]
        for pulses in np.diff(np.rint((angles - angles[0]) / rig.step_angles[0]), axis=0).tolist():
            finger.tick(*pulses)
            tips.append(finger.tip)
        return np.abs(tips - REFERENCE.tip(*angles[1:].T)).max()

    assert worst_error(1e-3) == pytest.approx(worst_error(1e-4), abs=0.1)


def test_a_linkage_driven_into_a_singular_pose_binds_and_loses_steps():
    finger = finger_at(REFERENCE, np.radians([150.0, 170.0]))
    for _ in range(600):
        finger.tick(2, 0)
        assert finger.first.angle < finger.fourth.angle
    assert finger.first.lost_steps - finger.fourth.lost_steps >= 256


def test_a_finger_cannot_start_where_its_links_do_not_close():
    with pytest.raises(BindingError):
        finger_at(FiveBar(200, 150, 150, 200, 300), [0.0, math.pi])
