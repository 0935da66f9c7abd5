"""Plane geometry on complex arrays. Every function broadcasts its arguments."""

import numpy as np

from kinematics.arrays import Floats, FloatsLike, Points, PointsLike

LEFT = 1
RIGHT = -1


def dot(u: PointsLike, v: PointsLike) -> Floats:
    """Scalar product of two vectors."""
    return np.asarray(u.real * v.real + u.imag * v.imag)


def cross(u: PointsLike, v: PointsLike) -> Floats:
    """Signed area spanned by two vectors: positive when v points to the left of u."""
    return np.asarray(u.real * v.imag - u.imag * v.real)


def unit(angle: FloatsLike) -> Points:
    """Unit vector at an angle anticlockwise from +x."""
    # One tangent gives both components, at under half the cost of a sine and a cosine.
    half = np.tan(0.5 * np.asarray(angle, dtype=float))
    scale = 2.0 / (1.0 + half * half)
    vector = np.empty(np.shape(half), dtype=complex)
    vector.real = scale - 1.0
    vector.imag = scale * half
    return vector


def dyad(
    first: PointsLike,
    first_length: FloatsLike,
    second: PointsLike,
    second_length: FloatsLike,
    side: int,
) -> Points:
    """The pin that joins a link from `first` to a link from `second`.

    `side` is LEFT or RIGHT of the line first→second. The result is NaN where the links cannot
    meet, or where the two ends coincide and the pin could be anywhere on a circle.
    """
    span = np.asarray(second - first)
    with np.errstate(divide="ignore", invalid="ignore"):
        inverse = 1.0 / dot(span, span)
        along = 0.5 + (0.5 * (first_length**2 - second_length**2)) * inverse
        offset = np.empty(np.shape(along), dtype=complex)
        offset.real = along
        offset.imag = side * np.sqrt(first_length**2 * inverse - along * along)
        return np.asarray(first + span * offset)


def angle_from_line(u: PointsLike, v: PointsLike) -> Floats:
    """How far two vectors are from lying in one line, from 0 to π/2."""
    return np.asarray(np.arctan2(np.abs(cross(u, v)), np.abs(dot(u, v))))


def point_distance(point: PointsLike, start: PointsLike, end: PointsLike) -> Floats:
    """Distance from a point to the segment start→end."""
    return np.asarray(np.sqrt(_squared_distance(*_between(start, point), *_between(start, end))))


def segment_distance(a: PointsLike, b: PointsLike, c: PointsLike, d: PointsLike) -> Floats:
    """Distance between the segments a→b and c→d; zero where they cross."""
    (ux, uz), (vx, vz), (x, z) = _between(a, b), _between(c, d), _between(a, c)
    c_side, a_side, turn = ux * z - uz * x, vz * x - vx * z, ux * vz - uz * vx
    crossing = (c_side * (c_side + turn) < 0) & (a_side * (a_side - turn) < 0)
    nearest = np.minimum(
        np.minimum(_squared_distance(-x, -z, vx, vz), _squared_distance(ux - x, uz - z, vx, vz)),
        np.minimum(_squared_distance(x, z, ux, uz), _squared_distance(x + vx, z + vz, ux, uz)),
    )
    return np.where(crossing, 0.0, np.sqrt(nearest))


def corner_distance(start: PointsLike, end: PointsLike, corner: PointsLike) -> Floats:
    """Distance from the segment start→end to all that is both left of and below a corner.

    It is negative inside, by the depth of the segment's deepest point.
    """
    (x, z), (dx, dz) = _between(corner, start), _between(start, end)
    # Outside the region, the nearest point is an end or the foot of the perpendicular from the
    # corner. Inside, the deepest point is an end or the point on the corner's diagonal.
    foot = (x * dx + z * dz) / -np.maximum(dx * dx + dz * dz, 1e-300)
    diagonal = (x - z) / np.where(dz == dx, 1.0, dz - dx)
    nearest = _from_corner(x, z)
    for share in (1.0, foot.clip(0.0, 1.0), diagonal.clip(0.0, 1.0)):
        nearest = np.minimum(nearest, _from_corner(x + share * dx, z + share * dz))
    return np.asarray(nearest)


def _between(start: PointsLike, end: PointsLike) -> tuple[Floats, Floats]:
    """A vector as two real arrays. They are faster, and distances dominate a plan's check."""
    return np.subtract(end.real, start.real), np.subtract(end.imag, start.imag)


def _squared_distance(x: Floats, z: Floats, dx: Floats, dz: Floats) -> Floats:
    """From the point (x, z) to the segment from the origin to (dx, dz)."""
    share = ((x * dx + z * dz) / np.maximum(dx * dx + dz * dz, 1e-300)).clip(0.0, 1.0)
    return np.asarray((x - share * dx) ** 2 + (z - share * dz) ** 2)


def _from_corner(x: Floats, z: Floats) -> Floats:
    return np.where(np.minimum(x, z) > 0, np.sqrt(x * x + z * z), np.maximum(x, z))
