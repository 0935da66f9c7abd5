"""A whole packer and its carton as a MuJoCo model, from the rig file's keys.

It shares no geometry with the planner's checks, but for the five-bar's pose at park. x is across
the carton, y along it and z up. Lengths are given in mm here, and written in metres. A geom's name
begins with the kind of part that it is.
"""

import itertools
import math

from rig import Carton, Rig

STEP_S = 0.0005
SERVO_LAG_S = 0.01  # A servo's damping over its stiffness.
OFF_CENTRE_MM = 5.0  # The carton is put down this far out, both ways, for the aligner to centre.

_BOARD_KG_M2 = 0.6
_LOAD_KG = 1.0
_SLOT_MM = 1.0  # An inner flap is this much narrower than the inside of the carton.
_TAPE_ROLLER_MM = 8.0
_HEAD_ABOVE_MM = 2.0  # From the closed flaps to the tape head's body.
_SIDES = {"right": 0, "left": 180}  # Each is turned about z from the first.
_ENDS = {"front": 0, "rear": 180}


def packer_xml(rig: Rig, carton: Carton) -> str:
    """The model of a rig with every module driven. Each servo has the name of its joint."""
    cranks = [f"{side}_{crank}" for side in _SIDES for crank in ("theta1", "theta4")]
    servos = dict.fromkeys([*cranks, "turntable"], 5e3) | {"tape_head": 1e5}
    servos |= {f"pad_{name}": 1e5 for name in (*_SIDES, *_ENDS)}
    servos |= {f"inner_{end}": 200.0 for end in _ENDS}
    actuators = "".join(
        f'<position name="{name}" joint="{name}" kp="{kp}" kv="{kp * SERVO_LAG_S}"/>'
        for name, kp in servos.items()
    )
    equalities = "".join(
        f'<connect site1="{side}_c2" site2="{side}_c3"/>'
        f'<joint name="tape_{side}" joint1="outer_{side}" active="false"/>'
        for side in _SIDES
    )
    stiff = f'solref="{4 * STEP_S} 1" solimp="0.99 0.999 0.0005"'
    return f"""<mujoco>
      <option timestep="{STEP_S}" integrator="implicitfast"/>
      <default><geom {stiff} condim="1" contype="1" conaffinity="7"/><equality {stiff}/></default>
      <worldbody>
        {_finger(rig, "right", 2)}{_finger(rig, "left", 4)}
        {_table(rig, carton)}{_tape_head(rig, carton)}{_carton(rig, carton)}
      </worldbody>
      <equality>{equalities}</equality>
      <actuator>{actuators}</actuator>
    </mujoco>"""


def _m(*millimetres: float) -> str:
    return " ".join(f"{mm / 1000:.9f}" for mm in millimetres)


def _box(name: str, *ranges: tuple[float, float], more: str = "") -> str:
    """A box between two values each of x, y and z."""
    middle, half = _m(*(sum(r) / 2 for r in ranges)), _m(*(abs(b - a) / 2 for a, b in ranges))
    return f'<geom name="{name}" type="box" pos="{middle}" size="{half}" {more}/>'


def _across(width: float) -> tuple[float, float]:
    return -width / 2, width / 2


def _finger(rig: Rig, side: str, bit: int) -> str:
    """Two chains, A-B-P and E-D-C, joined at C. Its own links do not collide with each other."""
    finger = rig.finger
    pose = finger.linkage(side).pose(*finger.park)
    a, b, c, d, e, p = (complex(getattr(pose, joint)) for joint in "abcdep")
    own, numbers = f'contype="{bit}" conaffinity="{7 - bit}"', itertools.count()
    half, depth = finger.link_width_mm / 2, finger.depth_mm / 2

    def at(point: complex) -> str:
        return f'pos="{_m(point.real, 0, point.imag)}"'

    def pin(kind: str, point: complex, radius: float) -> str:
        return (
            f'<geom name="{kind}_{side}_{next(numbers)}" type="capsule" zaxis="0 1 0" {at(point)} '
            f'size="{_m(radius, max(depth - radius, 0.01))}" mass="0.01" {own}/>'
        )

    def link(joint: str, place: complex, span: complex, inside: str) -> str:
        return f"""<body {at(place)}><joint name="{side}_{joint}" axis="0 -1 0" armature="1e-3"/>
          <geom name="link_{side}_{next(numbers)}" type="box" {at(span / 2)} {own}
            xyaxes="{span.real} 0 {span.imag} 0 1 0" size="{_m(abs(span) / 2, depth, half)}"
            mass="{finger.link_kg_per_m * abs(span) / 1000}"/>
          {pin("link", span, half)}{inside}</body>"""

    tip = f'<site name="{side}_c2" {at(c - b)}/>' + pin("roller", p - b, finger.roller_radius_mm)
    first = link("theta1", a, b - a, link("b", b - a, max(p - b, c - b, key=abs), tip))
    coupler = link("d", d - e, c - d, f'<site name="{side}_c3" {at(c - d)}/>')
    return f'<body euler="0 0 {_SIDES[side]}">{first}{link("theta4", e, d - e, coupler)}</body>'


def _table(rig: Rig, carton: Carton) -> str:
    """The table with its four pads, all open. A pad's own y points outwards."""
    shape, pads = rig.shapes.aligner, []
    for name, turn in (_ENDS | {side: turn - 90 for side, turn in _SIDES.items()}).items():
        out = (shape.open_length_mm if name in _ENDS else shape.open_width_mm) / 2
        extent = _across(shape.pad_width_mm), (0, shape.pad_thickness_mm), (1, shape.pad_height_mm)
        pads.append(
            f"""<body euler="0 0 {turn}"><body pos="{_m(0, out, 0)}">
              <joint name="pad_{name}" type="slide" axis="0 -1 0" armature="1"/>
              {_box(f"pad_{name}", *extent)}{_blade(rig, carton, name) if name in _ENDS else ""}
            </body></body>"""
        )
    top = _box("table", _across(3000), _across(3000), (-20, 0), more='mass="0.1"')
    return f'<body><joint name="turntable" axis="0 0 1"/>{top}{"".join(pads)}</body>'


def _blade(rig: Rig, carton: Carton, end: str) -> str:
    """Drawn lowered. Its joint turns it up and outwards."""
    shape = rig.shapes.inner_fingers
    out, down, width = shape.pivot_out_mm, shape.pivot_down_mm, shape.width_mm
    thick = _across(shape.thickness_mm)
    return f"""<body pos="{_m(0, out, carton.height - rig.board.thickness - down)}">
      <joint name="inner_{end}" axis="-1 0 0" armature="1e-3"/>
      {_box(f"blade_{end}_arm", thick, (0, width), (0, down + width))}
      {_box(f"blade_{end}", thick, (-out - shape.reach_mm, 0), (down, down + width))}
    </body>"""


def _tape_head(rig: Rig, carton: Carton) -> str:
    shape, width, radius = rig.shapes.tape_head, rig.fold.tape_head_mm, _TAPE_ROLLER_MM
    body = _across(width), _across(shape.length_mm), (_HEAD_ABOVE_MM, carton.width)
    return f"""<body name="head" pos="{_m(0, shape.rest_mm, carton.height)}">
      <joint name="tape_head" type="slide" axis="0 -1 0"/>{_box("head", *body, more='mass="1"')}
      <geom name="tape" type="capsule" zaxis="1 0 0" pos="{_m(0, 0, radius)}"
        size="{_m(radius, width / 2 - radius)}"/>
    </body>"""


def _carton(rig: Rig, carton: Carton) -> str:
    """A free body with rigid walls, and four rigid flaps on creases that bend."""
    board, height = rig.board.thickness, carton.height
    depth = (carton.width - rig.shapes.inner_fingers.seam_gap_mm) / 2
    inside = carton.width - 2 * board - _SLOT_MM
    panels = [
        (f"outer_{side}", turn - 90, carton.width, carton.length, height)
        for side, turn in _SIDES.items()
    ] + [
        (f"inner_flap_{e}", turn, carton.length, inside, height - board)
        for e, turn in _ENDS.items()
    ]
    parts = []
    for name, turn, size, span, top in panels:
        mass = _BOARD_KG_M2 * span * depth / 1e6
        stiffness = (
            rig.board.crease_nm_per_m * span / 1000 / math.radians(rig.simulation.spring_back_deg)
        )
        critical = 2 * math.sqrt(stiffness * mass * (depth / 1000) ** 2 / 3)
        wall = _across(span), (size / 2 - board, size / 2), (1, top)
        flap = _across(span), (-board, 0), (0, depth)
        parts.append(
            f"""<body euler="0 0 {turn}">{_box(f"wall_{name}", *wall, more='mass="0.02"')}
              <body pos="{_m(0, size / 2, top)}">
                <joint name="{name}" axis="1 0 0" stiffness="{stiffness}" damping="{critical}"
                  springref="{rig.fold.start_deg}"/>
                {_box(name, *flap, more=f'mass="{mass}"')}
              </body></body>"""
        )
    base = _across(carton.width - 2 * board), _across(carton.length - 2 * board), (0, board)
    bottom = _box("bottom", *base, more=f'mass="{_LOAD_KG}" condim="3" friction="0.4" priority="1"')
    place = _m(OFF_CENTRE_MM, OFF_CENTRE_MM, 0)
    return f'<body name="carton" pos="{place}"><freejoint/>{bottom}{"".join(parts)}</body>'
