/* A C program that embeds Python for the sake of lcpkit. It is valid C++ too.
 *
 * Three blocks of 1 kg rest on each other, while a crane pulls ever harder on the top one.
 * z holds the contact forces from the ground up, and w the accelerations that open the contacts.
 *
 *     cc blocks.c -I "$(python -c 'import lcpkit; print(lcpkit.get_include())')" \
 *         $(python3-config --includes --ldflags --embed) -o blocks
 */
#include <lcpkit.h>
#include <stdio.h>

static int simulate(void) {
    const double M[] = {1, -1, 0, -1, 2, -1, 0, -1, 2};
    lcpkit_solver *solver;
    int code = lcpkit_create(&solver, 3, M, LCPKIT_ROW_MAJOR);
    for (int pull = 0; pull <= 15 && code == LCPKIT_OK; pull += 5) {
        double q[] = {-9.81, 0, (double)pull}, z[3];
        code = lcpkit_solve(solver, 3, q, NULL, NULL, z, NULL);
        if (code == LCPKIT_SOLVED) printf("%d %.2f %.2f %.2f\n", pull, z[0], z[1], z[2]);
    }
    lcpkit_free(solver);
    return code;
}

int main(void) {
    Py_Initialize();
    if (lcpkit_import() != LCPKIT_OK) {
        PyErr_Print();
        return 1;
    }
    PyThreadState *python = PyEval_SaveThread(); /* from here on, nothing needs the GIL */
    int code = simulate();
    PyEval_RestoreThread(python);
    if (code != LCPKIT_SOLVED) fprintf(stderr, "%s\n", lcpkit_describe(code));
    return Py_FinalizeEx() < 0 || code != LCPKIT_SOLVED;
}
