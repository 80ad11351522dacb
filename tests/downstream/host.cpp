// A C++ host with two source files and its own threads, which counts every allocation.
#include <lcpkit.h>

#include <cstdio>
#include <random>
#include <thread>
#include <vector>

static thread_local long allocations;

#if defined(__GLIBC__)
extern "C" {
void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
void *malloc(size_t size) noexcept { return ++allocations, __libc_malloc(size); }
void *calloc(size_t n, size_t size) noexcept { return ++allocations, __libc_calloc(n, size); }
void *realloc(void *old, size_t size) noexcept { return ++allocations, __libc_realloc(old, size); }
}
#endif

int step_elsewhere(lcpkit_solver *solver, int n, const double *M, const double *q, double *z);

struct Tally {
    long creating, solving, statuses[4], errors;
};

// Diagonally dominant matrices alternate with arbitrary ones, which take `auto` down every path.
static void simulate(int n, Tally *tally) {
    std::mt19937 random(n);
    std::vector<double> M(n * n), q(n), z(n);
    lcpkit_solver *solver;
    long before = allocations;
    tally->errors = lcpkit_create(&solver, n, M.data(), LCPKIT_COLUMN_MAJOR) != LCPKIT_OK;
    tally->creating = allocations - before;
    before = allocations;
    for (int step = 0; step < 600 / n; step++) {
        for (double &entry : M) entry = random() / 2147483648.0 - 1;
        for (double &entry : q) entry = random() / 2147483648.0 - 1;
        for (int i = 0; i < n && step % 2; i++) M[i * n + i] += n;
        int code = step_elsewhere(solver, n, M.data(), q.data(), z.data());
        ++(code < 0 ? tally->errors : tally->statuses[code]);
    }
    tally->solving = allocations - before;
    lcpkit_free(solver);
}

int main() {
    lcpkit_solver *solver;
    double one = 1;
    if (lcpkit_import() != LCPKIT_ERROR_IMPORT) return 2;
    if (lcpkit_create(&solver, 1, &one, LCPKIT_ROW_MAJOR) != LCPKIT_ERROR_IMPORT || solver) return 3;
    if (lcpkit_solve(solver, 1, &one, nullptr, nullptr, &one, nullptr) != LCPKIT_ERROR_NULL) return 4;
    Py_Initialize();
    if (lcpkit_import() != LCPKIT_OK) return PyErr_Print(), 5;

    // This thread keeps the GIL, so a solve that asked for it would never end.
    Tally tallies[2] = {};
    std::thread small(simulate, 5, &tallies[0]), large(simulate, 150, &tallies[1]);
    small.join();
    large.join();
    for (const Tally &tally : tallies) {
        std::printf("%ld %ld %ld", tally.creating, tally.solving, tally.errors);
        for (long count : tally.statuses) std::printf(" %ld", count);
        std::printf("\n");
    }
    return Py_FinalizeEx();
}
