"""A value and its error bar as text, without the digits that the bar makes meaningless."""

import math
from decimal import Decimal
from fractions import Fraction

_MOST_DIGITS = 6
_POWERS_WRITTEN_OUT = range(-3, 6)


def with_bar(value: float, error: float | None) -> str:
    """Format a value and the half-width of its error bar.

    The bar has one digit, or two if it starts with 1 or 2, or if one would leave little of the
    value. It is rounded up, so that the printed interval contains the given one. A bar too small to
    change the sixth digit is left out.

    >>> with_bar(3.5512, 0.062), with_bar(-1234.5, 120), with_bar(2.5e-7, 3e-9)
    ('3.55 ± 0.07', '-1230 ± 130', '(2.50 ± 0.03)e-07')
    >>> with_bar(-0.002, 0.4), with_bar(1 / 3, 1e-9), with_bar(1 / 3, None)
    ('0 ± 0.5', '0.333333', '0.333333')
    """
    plain = f"{value + 0.0:.{_MOST_DIGITS}g}"  # Adding zero removes the sign of -0.0.
    if not (error and math.isfinite(value)):
        return plain
    if not math.isfinite(error):
        return f"{plain} ± inf"
    bar = Decimal(str(error))
    first_digit = bar.as_tuple().digits[0]
    has_two_digits = first_digit < (9 if 0.05 * error < abs(value) < error else 3)
    place = bar.adjusted() - 1 if has_two_digits else bar.adjusted()
    if value:
        last_place = Decimal(plain).adjusted() - _MOST_DIGITS + 1
        if 2 * bar < Decimal(1).scaleb(last_place):
            return plain
        place = max(place, last_place)
    return _written(*_rounded(Decimal(str(value)), bar, place))


def _rounded(value: Decimal, bar: Decimal, place: int) -> tuple[Decimal, Decimal]:
    """Round both to a power of ten. The bar also covers what that takes from the value."""
    unit = Fraction(10) ** place
    units = Fraction(value) / unit
    centre = round(units)
    half_width = math.ceil(Fraction(bar) / unit + abs(units - centre))
    return Decimal(centre).scaleb(place), Decimal(half_width).scaleb(place)


def _written(value: Decimal, bar: Decimal) -> str:
    """Write both out, or with one exponent if they are very small or very large."""
    power = max(abs(value), bar).adjusted()
    if power in _POWERS_WRITTEN_OUT:
        return f"{value or Decimal(0):f} ± {bar:f}"
    if not value:
        return f"0 ± {bar.scaleb(-power):f}e{power:+03d}"
    return f"({value.scaleb(-power):f} ± {bar.scaleb(-power):f})e{power:+03d}"
