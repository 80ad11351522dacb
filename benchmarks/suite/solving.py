"""One class for each way of using the library."""

import numpy as np

import lcpkit
from benchmarks import families


class Dense:
    param_names = ("family", "n")
    params = (
        ["spd", "nonsymmetric", "redundant_contacts", "linear_program", "leontief"],
        [10, 50, 200, 1000],
    )

    def setup(self, family, n):
        self.problem = getattr(families, family)(n, 1)

    def time_solve(self, family, n):
        lcpkit.solve(*self.problem)

    def peakmem_solve(self, family, n):
        lcpkit.solve(*self.problem)


class Methods:
    param_names = ("method", "n")
    params = (
        ["lemke", "block_pivot", "murty", "cottle_dantzig", "interior_point", "gauss_seidel"],
        [10, 200],
    )

    def setup(self, method, n):
        self.problem = families.spd(n, 0)

    def time_solve(self, method, n):
        lcpkit.solve(*self.problem, method=method)


class Vertical:
    param_names = ("n",)
    params = ([10, 200, 1000],)

    def setup(self, n):
        self.problem = families.vertical(n, 3, 0)

    def time_solve(self, n):
        lcpkit.VerticalLCP(*self.problem).solve()


class Sparse:
    def setup(self):
        self.put, self.obstacle = families.american_put(10**5), families.obstacle(200)

    def time_american_put(self):
        lcpkit.solve(*self.put)

    def time_obstacle(self):
        lcpkit.solve(*self.obstacle)


class EverySolution:
    def time_game(self):
        lcpkit.models.nash_equilibria(*families.game(14, 0))

    def time_branch(self):
        lcpkit.LCP(*families.de_moor(35, 0, 0)).solve_all(method="branch")

    def time_double_description(self):
        lcpkit.LCP(*families.de_moor(15, 0, 0)).solve_all(method="double_description")

    def time_p_matrix_test(self):
        return lcpkit.classify(families.vertical(16, 1, 0)[0] * np.arange(1, 17) ** 2).is_p


class Simulation:
    def setup(self):
        self.matrix, q = families.spd(200, 0)
        self.walk = q + 0.002 * np.random.default_rng(0).standard_normal((200, 200)).cumsum(axis=0)
        self.stacks = [np.array(part) for part in zip(*(families.spd(10, s) for s in range(2000)))]

    def time_warm_solver(self):
        solver = lcpkit.Solver(self.matrix)
        for q in self.walk:
            solver.solve(q)

    def time_batch(self):
        lcpkit.solve_batch(*self.stacks)


def timeraw_import():
    return "import lcpkit"
