"""The face to search when every solution is complementary to every other, guessed from one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lcpkit._base.constants import CLEARLY_POSITIVE
from lcpkit._base.types import FloatArray, IndexArray
from lcpkit._forms.homogeneous import ZERO, SearchForm
from lcpkit._methods.enumeration.membership import support_at


class ConvexFace(NamedTuple):
    """It holds every solution, provided that each of the `witnesses` is positive somewhere."""

    form: SearchForm
    witnesses: IndexArray
    unenforced: Sequence[Sequence[int]] = ()  # groups that should hold on all of it by themselves

    def is_confirmed_by(self, supports: NDArray[np.bool_], *, complete: bool) -> bool:
        """Whether these rays of the face are solutions and, if `complete`, all that there are."""
        positive = np.asarray(supports.any(axis=0))
        if any(positive[list(group)].all() for group in self.unenforced):
            return False
        return not complete or bool(positive[self.witnesses].all())


def face_at(form: SearchForm, z: FloatArray) -> ConvexFace | None:
    """Fix at zero the partner of each variable that is positive at z, if that is a solution."""
    support = support_at(form, z, CLEARLY_POSITIVE)
    if support is None:
        return None
    kinds, witnesses = form.kinds.copy(), []
    for first, second in form.groups:
        if support[first] or support[second]:
            kinds[second if support[first] else first] = ZERO
            witnesses.append(first if support[first] else second)
    return ConvexFace(form.narrowed(kinds), np.array(witnesses, dtype=np.intp))
