"""Spelling a new value with as many digits as the other entries of its table have."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

SAMPLES = 1000
"""How many entries are looked at."""

_NUMBER = re.compile(r"[-+]?([0-9]*)(?:\.([0-9]*))?(?:([eE])([-+]?[0-9]{1,3}))?")
_ALL_DIGITS = 17  # tell any two float64 apart
# Exact data is restored to about 1e-13 of its largest entry, so 24.9999999999998 is a 25.
_EXACT = 1e-12
# Rounding to a step leaves noise of step / sqrt(12), and moves a value by up to sqrt(3) of that.
_NOISE_LEVELS = 2.0


class Precision:
    """Decimals or significant digits, whichever the entries have in common.

    A value gets more digits than the typical entry only where fewer would make it wrong: by more
    than the `noise` of the entries, or in exact data by more than the `round_off` of the fit.
    """

    def __init__(self, samples: Iterable[str], noise: float, round_off: float = 0.0) -> None:
        self._noise = noise if noise > 0 else 0.0
        self._round_off = round_off
        self._exponent = ""
        decimals, digits, exponents, padded, bare = [], [], 0, 0, 0
        for sample in samples:
            match = _NUMBER.fullmatch(sample)
            if not match:
                continue
            whole, fraction, letter, power = match.groups("")
            bare += not fraction
            if significant := (whole + fraction).lstrip("0"):
                decimals.append(max(len(fraction) - int(power or 0), 0))
                digits.append(len(significant))
                exponents += bool(letter)
                self._exponent = letter or self._exponent
                padded += fraction.endswith("0") and fraction != "0"
        if not digits:
            decimals, digits, bare = [0], [1], 1
        if 2 * exponents <= len(digits):
            self._exponent = ""
        usual_decimals, usual_digits = (sorted(x)[3 * len(x) // 4] for x in (decimals, digits))
        self._fixed = (
            not self._exponent
            and usual_digits < _ALL_DIGITS - 1
            and decimals.count(usual_decimals) >= digits.count(usual_digits)
        )
        self._usual = usual_decimals if self._fixed else usual_digits
        self._most = max(decimals if self._fixed else digits)
        self._padded = padded > 0 or len(set(decimals if self._fixed else digits)) == 1
        self._whole_ending = "" if bare else ".0"  # as Python prints floats

    def for_other_unit(self, samples: Iterable[str], factor: float) -> Precision:
        """For the cells of the same table whose numbers are `factor` times as large."""
        return Precision(samples, self._noise * factor, self._round_off * factor)

    def tolerance(self, value: float) -> float:
        """How far the written value may lie from `value`."""
        return max(_NOISE_LEVELS * self._noise, _EXACT * abs(value), self._round_off)

    def spell(self, value: float) -> str:
        """The value with a decimal point."""
        if not math.isfinite(value):
            return str(value)
        if value == 0:
            value = 0.0  # no minus sign
        if not self._fixed and not self._exponent and self._usual >= _ALL_DIGITS - 1:
            return repr(float(value))
        # Noisy entries gain nothing from digits that none of them has.
        for digits in range(
            self._usual, self._most + 1 if self._noise else self._most + _ALL_DIGITS
        ):
            text = self._with_digits(value, digits)
            if abs(float(text) - value) <= self.tolerance(value):
                break
        return text

    def _with_digits(self, value: float, digits: int) -> str:
        if self._fixed:
            text = f"{value:.{digits}f}"
        else:
            text = f"{value:.{digits - 1}{self._exponent or 'e'}}"
            if self._exponent:
                return text
            from decimal import Decimal

            text = f"{Decimal(text):f}"
        if self._padded or "." not in text:
            return text
        text = text.rstrip("0")
        return text[:-1] + self._whole_ending if text.endswith(".") else text
