"""How to take a form's data: literally, or up to the error that it shows signs of."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from lcpkit._base.constants import COMPUTED
from lcpkit._base.settings import DEFAULT_TOL
from lcpkit._forms.homogeneous import SearchForm
from lcpkit._methods.enumeration.enumerator import ROUNDED, Arithmetic, literal

_WIDER = 8  # a second try leaves no tie of the first one borderline
_SHORT_BITS = 128  # of a determinant; up to here integers are quicker than refined floats
_WIDE = 2.0**20  # integers that span more have differences that would pass for their rounding
_SAMPLE = 64  # entries
_PRINTED_DIGITS = range(8, 15)  # fewer are typed and meant, and more are a float's own
_MEANT = re.compile("0{5}|9{5}")  # as in 1.0000000001: a short number, moved on purpose

# For data whose solutions turn out to coincide within the default `tol`.
NOISY = [Arithmetic(False, DEFAULT_TOL / _WIDER**2), Arithmetic(False, DEFAULT_TOL)]


def ladder_for(form: SearchForm) -> list[Arithmetic]:
    """Each is for when the one before meets a zero that is borderline."""
    if form.is_rational or _suits_integers(form):
        return literal(False)
    error = 0.0 if form.is_whole else max(form.precision, _printing_error(form))
    coarse = [Arithmetic(False, error), Arithmetic(False, _WIDER * error)] if error else []
    return [*coarse, ROUNDED, Arithmetic(False, COMPUTED), *literal(False)]


def _suits_integers(form: SearchForm) -> bool:
    if not form.is_whole:
        return False
    largest = max(form.largest_integer, 1)
    bits = int(largest).bit_length()
    return bool(largest > _WIDE or bits * min(form.matrix.shape) <= _SHORT_BITS)


def _sample(form: SearchForm) -> Iterator[float]:
    yield from form.constants[:1].tolist()  # which mostly has all its digits, and ends the search
    entries = np.concatenate([form.constants, form.matrix[:_SAMPLE].ravel()])
    entries = entries[entries != 0]
    yield from entries[:: 1 + len(entries) // _SAMPLE].tolist()


def _printing_error(form: SearchForm) -> float:
    """The relative error of data that was cut to some digits, up to the default `tol`; else 0."""
    fewest = _PRINTED_DIGITS.stop
    for entry in _sample(form):
        mantissa, _, exponent = repr(abs(entry)).partition("e")
        digits = mantissa.replace(".", "").strip("0")
        if len(digits) >= _PRINTED_DIGITS.stop:
            return 0.0
        is_cut = exponent or len(mantissa.partition(".")[2]) >= _PRINTED_DIGITS.start
        if is_cut and len(digits) in _PRINTED_DIGITS and not _MEANT.search(digits):
            fewest = min(fewest, len(digits))
    return min(10.0 ** (1 - fewest), DEFAULT_TOL) if fewest in _PRINTED_DIGITS else 0.0
