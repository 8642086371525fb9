"""The piecewise cubic polynomials in which OpenDRIVE gives widths, offsets and heights."""

from bisect import bisect_right
from collections.abc import Iterable
from xml.etree.ElementTree import Element

from carla_bridge import deprecated
from carla_bridge.opendrive.numbers import number

Coefficients = tuple[float, float, float, float]


class Cubics:
    """A piecewise cubic function of a distance. It is zero before its first piece.

    Each piece is a start and the coefficients (a, b, c, d) of a cubic in the distance from there.
    """

    def __init__(self, pieces: Iterable[tuple[float, Coefficients]] = ()) -> None:
        self.pieces = sorted(pieces, key=lambda piece: piece[0])

    @classmethod
    def of(cls, records: Iterable[Element], start: str, shift: float = 0.0) -> "Cubics":
        """Return the function that some OpenDRIVE records define.

        start names the attribute that says where a record begins, and shift is added to its value.
        """
        return cls(
            (
                number(it, start) + shift,
                (number(it, "a"), number(it, "b"), number(it, "c"), number(it, "d")),
            )
            for it in records
        )

    def coefficients_at(self, place: float) -> Coefficients:
        """Return the cubic that applies at a position, as a function of the distance from there."""
        begun = self._pieces_up_to(place)
        start, (a, b, c, d) = self.pieces[begun - 1] if begun else (place, (0.0, 0.0, 0.0, 0.0))
        x = place - start
        return a + x * (b + x * (c + x * d)), b + x * (2 * c + 3 * d * x), c + 3 * d * x, d

    def at(self, place: float) -> float:
        """Return the function's value at a position."""
        return self.coefficients_at(place)[0]

    def between(self, start: float, end: float) -> "Cubics":
        """Return the part from start to end, as a function of the distance from start."""
        pieces = self.pieces[max(self._pieces_up_to(start) - 1, 0) : self._pieces_up_to(end)]
        return Cubics((place - start, cubic) for place, cubic in pieces)

    def _pieces_up_to(self, place: float) -> int:
        return bisect_right(self.pieces, place, key=lambda piece: piece[0])

    def plus(self, other: "Cubics", factor: float) -> "Cubics":
        """Return this function plus factor times another, for positions from 0 on."""

        def summed(position: float) -> Coefficients:
            (a, b, c, d), (e, f, g, h) = (
                self.coefficients_at(position),
                other.coefficients_at(position),
            )
            return a + factor * e, b + factor * f, c + factor * g, d + factor * h

        starts = {max(start, 0.0) for start, _ in (*self.pieces, *other.pieces)}
        return Cubics((start, summed(start)) for start in starts)


deprecated.forward_old_names(__name__)
