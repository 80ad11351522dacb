from lcpkit._kernels.bindings.solution cimport Solution
from lcpkit._kernels.pivoting.noise cimport is_along_null_vector
from lcpkit._kernels.pivoting.workspace cimport CONTRADICTORY, SOLVED, ExitFlag, Workspace

cdef object frozen_copy(const double* values, Py_ssize_t length)
cdef Solution report(const Workspace* ws, ExitFlag outcome)


cdef inline int verdict_of(const Workspace* ws, ExitFlag outcome) noexcept nogil:
    """A place in VERDICTS. The last is for a solution that Python should look at again."""
    if outcome == SOLVED and ws.answer.huge and is_along_null_vector(ws):
        return CONTRADICTORY + 1
    return outcome
