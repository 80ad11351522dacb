# The kernels by layer, from the bottom up. Each .pyx becomes a module. Headers and .pxi files are
# found by the compilers.
kernels = {
  'common': [
    'arena.pxd', 'audit.pxd', 'bits.pxd', 'certificate.pxd', 'certificate.pyi', 'certificate.pyx',
    'clock.pxd', 'constants.pxd', 'entries.pxd', 'entries.pyi', 'entries.pyx', 'floors.pxd',
    'parts.pxd', 'status.py', 'vector.pxd', 'verdict.pxd', 'verdict.pyi', 'verdict.pyx',
  ],
  'linalg': [
    'assembly.pxd', 'assembly.pyx', 'basis.pxd', 'basis.pyx',
    'bordered.pxd', 'bordered.pyi', 'bordered.pyx', 'coarsening.pyi', 'coarsening.pyx',
    'direct.pxd', 'direct.pyi', 'direct.pyx',
    'dissection.pxd', 'dissection.pyx',
    'equilibration.pxd', 'equilibration.pyi', 'equilibration.pyx', 'factor.pxd', 'factor.pyx',
    'farkas.pxd', 'farkas.pyi', 'farkas.pyx', 'graph.pxd', 'graph.pyx',
    'minimum_degree.pxd', 'minimum_degree.pyx',
    'multifrontal.pxd', 'multifrontal.pyi', 'multifrontal.pyx',
    'path_basis.pxd', 'path_basis.pyi', 'path_basis.pyx', 'pivoted.pyi', 'pivoted.pyx',
    'problem.pxd',
    'remote.pxd', 'remote.pyi', 'remote.pyx', 'scaling.pxd', 'scaling.pyx',
  ],
  'pivoting': [
    'auto.pxd', 'auto.pyx', 'block_pivot.pxd', 'block_pivot.pyx',
    'chandrasekaran.pxd', 'chandrasekaran.pyx', 'check.pxd', 'check.pyx',
    'cottle_dantzig.pxd', 'cottle_dantzig.pyx', 'driver.pxd', 'driver.pyx',
    'farkas.pxd', 'farkas.pyx', 'feasibility.pxd', 'feasibility.pyx',
    'gauss_seidel.pxd', 'gauss_seidel.pyx', 'interior_point.pxd', 'interior_point.pyx',
    'lemke.pxd', 'lemke.pyx', 'methods.pxd', 'methods.pyi', 'methods.pyx', 'murty.pxd', 'murty.pyx',
    'noise.pxd', 'noise.pyx', 'parametric.pyi', 'parametric.pyx', 'point.pxd',
    'refinement.pxd', 'refinement.pyx', 'tableau.pxd', 'tableau.pyx',
    'workspace.pxd', 'workspace.pyx',
  ],
  'lanes': [
    'avx2.pxd', 'avx2.pyx', 'avx512.pxd', 'avx512.pyx', 'portable.pxd', 'portable.pyx',
    'problems.pxd', 'small.pxd', 'small.pyx',
  ],
  'interior': [
    'conditions.pyi', 'conditions.pyx', 'faces.pxd', 'faces.pyx', 'newton.pxd', 'newton.pyx',
    'path.pxd', 'path.pyx', 'systems.pyi', 'systems.pyx',
  ],
  'sparse': [
    'block_pivot.pyi', 'block_pivot.pyx', 'conjugate.pyi', 'conjugate.pyx',
    'loads.pyi', 'loads.pyx',
    'pattern.pxd', 'pattern.pyi', 'pattern.pyx', 'relax.pyi', 'relax.pyx',
    'rows.pxd', 'rows.pyi', 'rows.pyx', 'tridiagonal.pyi', 'tridiagonal.pyx',
    'zmatrix.pyi', 'zmatrix.pyx',
  ],
  'contact': [
    'admm.pxd', 'admm.pyx', 'auto.pxd', 'auto.pyx', 'gauss_seidel.pxd', 'gauss_seidel.pyx',
    'interior_point.pxd', 'interior_point.pyx', 'laws.pxd', 'newton.pxd', 'newton.pyx',
    'run.pxd', 'run.pyx', 'system.pxd', 'system.pyx',
  ],
  'enumeration': [
    'adjacency.pxd', 'adjacency.pyi', 'adjacency.pyx', 'bits.pxd',
    'budget.pxd', 'budget.pyi', 'budget.pyx',
    'description.pxd', 'description.pyi', 'description.pyx',
    'integers.pxd', 'integers.pyi', 'integers.pyx', 'limbs.pxd', 'loops.pxd',
    'points.pyi', 'points.pyx',
    'search.pyi', 'search.pyx', 'simplex.pxd', 'tableau.pxd', 'tableau.pyi', 'tableau.pyx',
    'units.pxd',
  ],
  'classes': [
    'minors.pxd', 'schur.pxd', 'search.pyi', 'search.pyx', 'trailing.pxd',
  ],
  'bindings': [
    'batch.pyi', 'batch.pyx', 'capi.pyi', 'capi.pyx', 'contact.pxd', 'contact.pyi', 'contact.pyx',
    'dense.pyi', 'dense.pyx', 'derivative.pyi', 'derivative.pyx', 'handle.pxd', 'probe.pyx',
    'report.pxd', 'report.pyi', 'report.pyx', 'solution.pxd', 'solution.pyi', 'solution.pyx',
    'stepping.pyi', 'stepping.pyx',
  ],
}
