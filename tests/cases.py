"""Test problems with known answers.

``examples`` are the worked examples of the papers and counterexamples to them, recomputed
exactly; ``data/examples.json`` states their conventions. ``reported`` are inputs on which other
solvers failed their users. ``shared`` are real problems from other projects, which are not
distributed with this one. Use them as::

    @pytest.mark.parametrize("case", cases.examples("lcp"), ids=str)
    @pytest.mark.parametrize("path", cases.shared("contact"))
"""

import json
import os
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

TESTS = Path(__file__).resolve().parent
SHARED = Path(os.environ.get("LCPKIT_SHARED") or TESTS.parent.parent / "shared") / "data"
INFEASIBLE_SHARED = {"lcp_Pang_isolated_sol_perturbed"}


@dataclass(frozen=True)
class Case:
    """``data`` and ``expected`` are as in the JSON files; ``fractions`` and ``floats`` convert."""

    id: str
    kind: str
    data: dict
    expected: dict
    source: str = ""

    def __str__(self):
        return self.id

    def lcp(self):
        """``(M, q, form)`` as floats; ``form`` holds ``lower`` and ``upper``, or ``blocks``."""
        q = floats(self.data["q"])
        if self.kind == "vertical":
            return floats(self.data["N"]), q, {"blocks": self.data["sizes"]}
        form = {
            name: np.array([infinite if x is None else x for x in self.data[name]], dtype=float)
            for name, infinite in (("lower", -np.inf), ("upper", np.inf))
            if name in self.data
        }
        return floats(self.data["M"]).reshape(len(q), len(q)), q, form

    @property
    def status(self):
        """The status that a complete method must give."""
        if "status" in self.expected:
            return self.expected["status"]
        if self.expected["solvable"]:
            return "solved"
        return "no_solution" if self.expected["feasible"] else "infeasible"


def fractions(values):
    """Nested lists of integers and "p/q" strings as an object array of Fractions."""
    return np.vectorize(Fraction, otypes=[object])(np.array(values, dtype=object))


def floats(values):
    return fractions(values).astype(float)


def _select(records, kinds):
    return [Case(**record) for record in records if not kinds or record["kind"] in kinds]


def examples(*kinds):
    """The examples of these kinds (matrix, lcp, vertical, glcp), or all of them."""
    return _select(json.loads((TESTS / "data/examples.json").read_text())["examples"], kinds)


def reported(*kinds):
    """The reported cases of these kinds (lcp, game, cone), or all of them.

    Both players of a game maximise, and a cone is {x : A x >= 0}.
    """
    return _select(json.loads((TESTS / "data/reported.json").read_text()), kinds)


def named(name):
    """The example or reported case with this id."""
    return {case.id: case for case in examples() + reported()}[name]


def shared(*folders):
    """Pytest parameters: the paths in these folders (lcp, contact, bounded, qp), or in all."""
    paths = [path for name in folders or ["*"] for path in sorted(SHARED.glob(f"{name}/*.npz"))]
    if not paths:
        reason = f"no third-party problems in {SHARED}; set LCPKIT_SHARED to the folder above them"
        return [pytest.param(None, id="absent", marks=pytest.mark.skip(reason=reason))]
    return [pytest.param(path, id=f"{path.parent.name}/{path.stem}") for path in paths]


def load(path):
    """Every array of a shared problem, by name."""
    with np.load(path) as archive:
        return dict(archive)


def load_lcp(path):
    """``(M, q, form, status)`` of a shared problem; ``form`` holds its bounds, if it has any."""
    arrays = load(path)
    form = {name: arrays[name] for name in ("lower", "upper") if name in arrays}
    status = "infeasible" if path.stem in INFEASIBLE_SHARED else "solved"
    return arrays["M"], arrays["q"], form, status


def reorderings(M, q, form, *, count):
    """A square problem as given, and then with its variables in seeded random orders."""
    yield M, q, form
    rng = np.random.default_rng(len(q))
    for _ in range(count - 1):
        order = rng.permutation(len(q))
        yield M[np.ix_(order, order)], q[order], {name: form[name][order] for name in form}
