"""Forward dynamics of one five-bar finger, in plain floats because it runs every millisecond.

The loop is cut at C into two chains of two uniform bars. Their equations of motion are then
projected on the cranks through the rates at which the couplers turn with them. Links are numbered
as in `kinematics.fivebar`: b and d are the cranks as vectors, u is B→C and v is D→C, in metres.
"""

import math

from kinematics.fivebar import FiveBar
from kinematics.fivebar.dynamics import GRAVITY
from sim.machine.axis import STILL_TICKS, TICK, Axis
from sim.machine.flaps import OuterFlap

_G = GRAVITY / 1000
# Real joints bind if the sine of the angle between the couplers is less than this.
_BINDING = 0.03

_Links = tuple[float, float, float, float, float, float, float, float]


class BindingError(ValueError):
    """A finger was to start in a pose that it cannot take."""


class Finger:
    """Two cranks, their couplers, and the roller at `tip` (x + iz in mm, in the finger's frame)."""

    def __init__(self, linkage: FiveBar, kg_per_m: float, first: Axis, fourth: Axis) -> None:
        self.first, self.fourth = first, fourth
        self.flap: OuterFlap | None = None
        self.awake = STILL_TICKS
        self._linkage = linkage
        l1, l2, l3, l4 = (mm / 1000 for mm in (linkage.l1, linkage.l2, linkage.l3, linkage.l4))
        arm = max(linkage.lp, linkage.l2) / 1000
        m1, m2, m3, m4 = (kg_per_m * length for length in (l1, arm, l3, l4))
        self._sizes = l1, l2, l3, l4, linkage.base.real / 1000, linkage.base.imag / 1000
        self._reach = linkage.lp / linkage.l2
        self._inertias = (
            (m1 / 3 + m2) * l1**2,
            m2 * arm**2 / 3,
            m3 * l3**2 / 3,
            (m4 / 3 + m3) * l4**2,
        )
        # Each link's first moment of mass, as a multiple of its vector.
        self._moments = m1 / 2 + m2, m2 * arm / (2 * l2), m3 / 2, m4 / 2 + m3
        self._impulse4 = 0.0
        self._contact: tuple[float, float, float, float] | None = None
        links = self._close(first.angle, fourth.angle)
        if links is None:
            raise BindingError("A simulated finger's links cannot close where it starts.")
        self._links = links

    @property
    def tip(self) -> complex:
        bx, bz, ux, uz = self._links[:4]
        return self._linkage.mount + 1000 * complex(bx + self._reach * ux, bz + self._reach * uz)

    @property
    def tip_link(self) -> complex:
        """The unit vector from B to the roller."""
        return complex(*self._links[2:4]) / self._sizes[1]

    def contact_force(self) -> complex:
        """The flap's force on the roller, in N. A crease may relax while the finger sleeps."""
        contact = self.flap and (self._contact if self.awake else self.flap.press(self.tip))
        return -contact[0] * complex(*contact[2:]) if contact else 0j

    def centre(self) -> None:
        """Put both cranks exactly on their fields, in the middle of their backlash."""
        self.first.centre()
        self.fourth.centre()
        self.rejoin()

    def rejoin(self) -> None:
        """Update the links after the cranks were placed by hand."""
        self._impulse4 = 0.0
        self._links = self._close(self.first.angle, self.fourth.angle) or self._links

    def tick(self, pulses1: float, pulses4: float) -> None:
        """Let a millisecond pass, in which the motors get these steps."""
        first, fourth = self.first, self.fourth
        first.pull(pulses1)
        fourth.pull(pulses4)
        m11, m14, m44, load1, load4 = self.equations(first.speed, fourth.speed)
        determinant = m11 * m44 - m14 * m14
        w11, w14, w44 = m44 / determinant, -m14 / determinant, m11 / determinant
        coasting1 = first.speed - TICK * (w11 * load1 + w14 * load4)
        coasting4 = fourth.speed - TICK * (w14 * load1 + w44 * load4)
        # Each gear's impulse depends on the other's, so iterate. The last tick's value is a good
        # start.
        impulse4 = self._impulse4
        for _ in range(20):
            impulse1 = first.mesh(coasting1 + w14 * impulse4, 1 / w11)
            guess, impulse4 = impulse4, fourth.mesh(coasting4 + w14 * impulse1, 1 / w44)
            if -2e-3 < w14 * (impulse4 - guess) < 2e-3:
                break
        self._impulse4 = impulse4
        speed1 = coasting1 + w11 * impulse1 + w14 * impulse4
        speed4 = coasting4 + w14 * impulse1 + w44 * impulse4
        links = self._close(first.angle + TICK * speed1, fourth.angle + TICK * speed4)
        if links is None:
            first.bind()
            fourth.bind()
        else:
            self._links = links
            first.move(speed1)
            fourth.move(speed4)
        moving = pulses1 or pulses4 or not (first.still and fourth.still)
        self.awake = STILL_TICKS if moving else self.awake - 1

    def equations(self, w1: float, w4: float) -> tuple[float, float, float, float, float]:
        """M11, M14, M44 and the loads in `torque = M · acceleration + load`, at these speeds."""
        bx, bz, ux, uz, vx, vz, dx, dz = self._links
        i1, i2, i3, i4 = self._inertias
        s1, s2, s3, s4 = self._moments
        area = ux * vz - uz * vx
        bu, dv = bx * uz - bz * ux, dx * vz - dz * vx
        r21, r24 = (bz * vx - bx * vz) / area, dv / area
        r31, r34 = -bu / area, (dx * uz - dz * ux) / area
        w2, w3 = r21 * w1 + r24 * w4, r31 * w1 + r34 * w4
        q1, q2, q3, q4 = w1 * w1, w2 * w2, w3 * w3, w4 * w4
        ax, az = q1 * bx + q2 * ux - q3 * vx - q4 * dx, q1 * bz + q2 * uz - q3 * vz - q4 * dz
        a2, a3 = (ax * vx + az * vz) / area, (ax * ux + az * uz) / area
        c12, c43 = s2 * (bx * ux + bz * uz), s3 * (dx * vx + dz * vz)
        t2 = i2 * a2 + s2 * (bu * q1 + _G * ux)
        t3 = i3 * a3 + s3 * (dv * q4 + _G * vx)
        load1 = c12 * a2 - s2 * bu * q2 + _G * s1 * bx + r21 * t2 + r31 * t3
        load4 = c43 * a3 - s3 * dv * q3 + _G * s4 * dx + r24 * t2 + r34 * t3
        m11 = i1 + r21 * (2 * c12 + i2 * r21) + i3 * r31 * r31
        m44 = i4 + r34 * (2 * c43 + i3 * r34) + i2 * r24 * r24
        m14 = r24 * (c12 + i2 * r21) + r31 * (c43 + i3 * r34)
        self._contact = contact = self.flap.press(self.tip) if self.flap else None
        if not contact:
            return m11, m14, m44, load1, load4
        moment, stiffness, gx, gz = contact
        arm = self._reach * (ux * gz - uz * gx)
        g1, g4 = bx * gz - bz * gx + r21 * arm, r24 * arm
        # Evaluate the crease's spring at mid-tick, like the motor's, to stay stable for any board.
        k = 0.5 * TICK * TICK * stiffness
        return (
            m11 + k * g1 * g1,
            m14 + k * g1 * g4,
            m44 + k * g4 * g4,
            load1 + moment * g1,
            load4 + moment * g4,
        )

    def _close(self, theta1: float, theta4: float) -> _Links | None:
        """The vectors b, u, v and d, or None where the linkage binds."""
        l1, l2, l3, l4, base_x, base_z = self._sizes
        bx, bz = l1 * math.cos(theta1), l1 * math.sin(theta1)
        dx, dz = l4 * math.cos(theta4), l4 * math.sin(theta4)
        sx, sz = bx - dx - base_x, bz - dz - base_z
        span = sx * sx + sz * sz
        along = 0.5 * (span + l3 * l3 - l2 * l2)
        area_squared = l3 * l3 * span - along * along
        if area_squared < (_BINDING * l2 * l3) ** 2:
            return None
        across = self._linkage.assembly * math.sqrt(area_squared)
        vx, vz = (along * sx - across * sz) / span, (along * sz + across * sx) / span
        return bx, bz, vx - sx, vz - sz, vx, vz, dx, dz
