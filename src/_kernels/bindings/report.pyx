"""Put what the dense kernels found into a Solution."""

cimport numpy as cnp
from libc.string cimport memcpy

from lcpkit._kernels.pivoting.driver cimport final_residual
from lcpkit._kernels.pivoting.workspace cimport INFEASIBLE

from lcpkit._kernels.bindings.solution import INFEASIBLE_MESSAGE, SOLVED_MESSAGE
from lcpkit._kernels.common.status import (
    DEFAULT_LIMIT_MESSAGE, INACCURATE_MESSAGE, MAX_ITER_MESSAGE, TIME_LIMIT_MESSAGE, Status)
from lcpkit._kernels.common.certificate import thin_margin_note
from lcpkit._kernels.pivoting.methods import METHODS

cnp.import_array()

CONTRADICTORY_MESSAGE = (
    "The constraints contradict each other to within the precision of the data, so only a huge z "
    "made of its errors could solve them. Build the data in float64 for a certificate.")
HUGE_MESSAGE = (
    "The solution passed the check, but is so large that errors in the data may have made it.")

cdef tuple methods = METHODS
# In the order of `ExitFlag`.
cdef tuple verdicts = (
    None,
    (Status.SOLVED, SOLVED_MESSAGE),
    (Status.INFEASIBLE, INFEASIBLE_MESSAGE),
    (Status.LIMIT, MAX_ITER_MESSAGE),
    (Status.LIMIT, TIME_LIMIT_MESSAGE),
    (Status.LIMIT, DEFAULT_LIMIT_MESSAGE),
    (Status.INCONCLUSIVE, "The path ended on a secondary ray, which proves nothing; try another "
                          "covering_vector, or method='auto'."),
    (Status.INCONCLUSIVE, "The method met a singular pivot; try method='auto'."),
    (Status.INCONCLUSIVE, "The method cycled, as it may without a P-matrix; try method='auto'."),
    (Status.INCONCLUSIVE, "The iterates diverged or stalled; try method='auto'."),
    (Status.INCONCLUSIVE, INACCURATE_MESSAGE),
    (Status.INCONCLUSIVE, CONTRADICTORY_MESSAGE),
    (Status.SOLVED, HUGE_MESSAGE),
)
VERDICTS = verdicts


cdef object frozen_copy(const double* values, Py_ssize_t length):
    cdef cnp.npy_intp shape = length
    cdef cnp.ndarray array = cnp.PyArray_SimpleNew(1, &shape, cnp.NPY_DOUBLE)
    memcpy(cnp.PyArray_DATA(array), values, length * sizeof(double))
    cnp.PyArray_CLEARFLAGS(array, cnp.NPY_ARRAY_WRITEABLE)
    return array


cdef Solution report(const Workspace* ws, ExitFlag outcome):
    cdef Solution result = Solution.__new__(Solution)
    result.z, result.w = frozen_copy(ws.answer.z, ws.n), frozen_copy(ws.answer.w, ws.m)
    result.status, result.message = <tuple>verdicts[verdict_of(ws, outcome)]
    result.residual, result.iterations = final_residual(ws), ws.iterations
    result.method = methods[ws.answer.method]
    if outcome == INFEASIBLE:
        result.certificate = frozen_copy(ws.certificate, ws.m)
        result.message += thin_margin_note(ws.check.margin)
    return result
