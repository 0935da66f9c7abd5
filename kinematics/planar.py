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
    span, offset = end - start, point - start
    share = np.clip(dot(offset, span) / np.maximum(dot(span, span), 1e-300), 0.0, 1.0)
    return np.asarray(np.abs(offset - share * span))


def segment_distance(a: PointsLike, b: PointsLike, c: PointsLike, d: PointsLike) -> Floats:
    """Distance between the segments a→b and c→d; zero where they cross."""
    ab, cd = b - a, d - c
    crossing = (cross(ab, c - a) * cross(ab, d - a) < 0) & (cross(cd, a - c) * cross(cd, b - c) < 0)
    nearest = np.minimum(
        np.minimum(point_distance(a, c, d), point_distance(b, c, d)),
        np.minimum(point_distance(c, a, b), point_distance(d, a, b)),
    )
    return np.where(crossing, 0.0, nearest)


def corner_distance(start: PointsLike, end: PointsLike, corner: PointsLike) -> Floats:
    """Distance from the segment start→end to all that is both left of and below a corner.

    It is negative inside, by the depth of the segment's deepest point.
    """
    first, span = np.asarray(start - corner), np.asarray(end - start)
    # Outside, an end or the foot of the corner is nearest. Inside, an end or the point on the
    # corner's diagonal is deepest.
    slope = span.imag - span.real
    foot = -dot(first, span) / np.maximum(dot(span, span), 1e-300)
    diagonal = (first.real - first.imag) / np.where(slope == 0, 1.0, slope)
    shares = np.clip([foot, diagonal], 0.0, 1.0)
    points = np.concatenate([[first, first + span], first + shares * span])
    x, z = points.real, points.imag
    return np.asarray(np.where((x > 0) & (z > 0), np.abs(points), np.maximum(x, z)).min(axis=0))
