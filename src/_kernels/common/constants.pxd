"""The tolerances of the kernels, each with its reason. Python's are in _base/constants.py.

Step rules and the costs that predict work stay with their methods: they decide speed, not truth.
"""

cdef extern from "<float.h>":
    # The range of a double
    const double NEAR_OVERFLOW "1e300"  # a few such numbers can still be added
    const double SAFE_DIVISOR "1e-300"  # keeps a quotient finite
    const double SAFE_FACTOR "1e150"  # two such numbers can be multiplied, as can their reciprocals

    # The check
    const double ROUNDING "(4 * DBL_EPSILON)"  # of its terms: the error of a sum, such as w
    const double SINGLE_PRECISION "(4.0 * FLT_EPSILON)"  # of float32 data, as in precision.py
    # Loads: the largest size on which errors in the data are forgiven.
    const double MODERATE "100.0"
    const double DROWNED "1e-12"  # of a row's size: such a load is hardly above its rounding
    const double UNSEEN "1e-14"  # and such a load is no more than the rounding of a few rows
    const double TINY_RESIDUAL "1e-13"  # a residual that is not worth a closer look
    const double FLOOR "1e-4"  # of the largest unknown that feeds it: less may be noise
    const double UNDERFLOW "1e-295"  # an unknown's noise is never taken for less than FLOOR of this
    const double SLIGHT "1e-5"  # of a row: such a term ties nothing together
    const double WEAK "1e-3"  # of a coefficient: one so much smaller carries no noise to it
    const double LEADING "0.25"  # of its row: such a diagonal shows that the units are alike
    const double STRAY "1e-7"  # of both its row and its column: such an entry may be a rounded zero
    const double UNEVEN "1e3"  # a part whose loads are this much fainter is judged by its own
    # Of its terms: what a Farkas vector must prove at any precision.
    const double LEAST_MARGIN "1e-9"
    # Data typed or printed with a few digits can be off by this much.
    const double THIN_MARGIN "1e-4"
    const double INFINITE_BOUND "1e20"  # what many solvers take for infinity
    const double FAR "1e7"  # times the load: a bound of 1e20 must be this far to be infinite
    const double IDLE_LOAD "1e6"  # times the load: a slack row with such a q is no constraint
    const double FAINT "1e-7"  # a share of the load at which rounding is no longer slight
    const double NOISY_FAINT "1e-3"  # the same for data of less precision, whose noise z may follow
    const double GROSS_ERROR "1e-2"  # of the largest load in balanced units: never a solution
    const double NEGLIGIBLE_Z "1e-9"  # times the largest z
    const double CLEAR_MARGIN "1e-6"  # of a row's size: no rounding in the other rows can undo it

    # Farkas vectors
    # Of its terms: the y'My that errors in the entries of a singular matrix can leave.
    const double ROUNDED_CURVATURE "(2 * DBL_EPSILON)"
    const double EXACT_CURVATURE "1e-20"  # and what the errors in y alone can
    const double DOUBTFUL_PIVOT "1e-10"  # one between this and a rounded zero blurs the rank
    const double FIRST_CUTOFF "1e-12"  # multipliers, beside the largest: the first cutoff
    const double COARSER "3e3"  # each further one, since small multipliers may or may not matter
    const double NEARLY_FLAT "1e-7"  # slopes, beside their terms, that are taken for rounded zeros
    const double HIDDEN "1e-13"  # and that the rounding of those terms could hide
    const double TOO_STEEP "1e-4"  # slopes, beside the largest multiplier, that are no error
    const double FLAT "1e-13"  # of its terms: such a slope of the violation counts as zero

    # Scaling and factorisations
    # Of entries near one: what forming a product leaves.
    const double ASYMMETRY "(16 * DBL_EPSILON)"
    # What forming and scaling a symmetric matrix may leave.
    const double SCALED_ASYMMETRY "(64 * DBL_EPSILON)"
    # Of its row and column: such an entry is taken for a rounded zero.
    const double STRAY_ENTRY "1e-15"
    const double ALIKE "1e-6"  # between the sums of a row and of its column, in a symmetric matrix
    const double LEAST_PIVOT "1e-11"  # beside entries of size one: less is taken for a rounded zero
    # An equilibrated block this close to singular is so by rounding.
    const double LEAST_RCOND "1e-13"
    const double SHIFTED_PIVOT "1e-3"  # of a shift: a smaller pivot shows an indefinite block
    const double FIT_RCOND "1e-10"  # a least-squares fit ignores directions that are this weak
    const double RANK_MARGIN "4.0"  # times the norm of a column of rounding errors

    # Refinement
    const double ILL_CONDITIONED "1e5"  # beyond it a plain solve has under 11 correct digits
    const double FEW_DIGITS "1e-4"  # of z: after such a correction the block may be singular
    const double SUSPECT_Z "1e10"  # beside loads of size one: so it may be with such a z
    const double ANY_PIVOT "1e-100"  # a shift that changes nothing, but lets every pivot pass
    const double ROUNDED_ZERO "1e-13"  # a pivot that rounding may have made out of none

    # The basis of a pivoting method
    const double DEPENDENT "1e-9"  # a pivot under this marks a column that a start leaves out
    const double REFINE_FROM "1e-13"  # relative errors in the tight rows
    const double INVERT_FROM "1e-8"  # and those that refinement does not mend
    const double FEASIBILITY "1e-13"  # times the largest z: so much past a bound is still on it
    const double FINE_FEASIBILITY "1e-21"  # the same on a second, finer attempt
    const double LEXICAL_TIE "1e-10"  # relative: delays this close are equal but for rounding
    const double WEAK_PIVOT "1e-7"  # times the strongest one that it ties with
    const double REFINE_PATH_FROM "1e-14"  # the relative error of a direction in the tight rows
    const double USELESS_FROM "1e-6"  # and one at which the basis counts as singular
    const double LEAST_BAND_PIVOT "1e-12"  # of an equilibrated band
    const double PROBE_MARGIN "32.0"  # two random probes can both be unlucky

    # Pivoting
    const double SOUND_PIVOT "1e-5"  # beside a unit diagonal: less may be noise, or need refinement
    const double NOISY_SOUND_PIVOT "1e-4"  # the same for data of less precision
    const double TABLEAU_NOISE "1e-13"  # beside data of size one
    const double ACCURATE "1e-13"  # a residual that is not worth improving on
    const double FIRST_SHIFT "1e-2"  # of proximal steps, beside a unit diagonal: pivoting is easy
    const double SETTLING_SHIFT "1e-8"  # and near a solution, where it keeps half of the digits
    const double LAST_DIGIT "1e-17"  # of the largest z: a smaller step changes nothing
    const double LEAST_SLOPE "1e-10"  # beside entries of size one: less is taken for a rounded zero
    const double NEARLY_THERE "1e-6"  # of the first t: rounding may have hidden the last tie
    const double RESTART_MARGIN "1e-3"  # of the violation: how far inside its bounds a path starts
    const double LEAST_SHIFT "1e-11"  # of proximal steps: a smaller one is lost in rounding
    const double NOISE_GAIN "10.0"  # what elimination makes of errors in the entries
    const double MOST_NOISE "1e-5"  # a larger pivot is taken for real, however coarse `tol` is
    const double ON_BOUND "1e-14"  # of a row's largest term: so much past a bound is on it
    const double BLOCK_NOISE "1e-12"  # times the largest z: a violation that may be mere rounding
    # Of the diagonal: above rounding, and gone after one refinement.
    const double DIAGONAL_SHIFT "0x1p-44"
    # And the shift of a smaller one: its square is about rounding.
    const double STAND_IN_PIVOT "1e-8"
    const double BLOCK_ACCURACY "1e-12"  # of its load: what a row is resolved to by default
    const double CANCELLED_PIVOT "(16 * DBL_EPSILON)"  # of its first value: mere rounding
    const double STALE_W "1e-3"  # once z has shrunk so, w carries the rounding of its former size
    const double UNRESOLVED "1e-4"  # of the largest unknown: less need not be resolved at first
    const double RESIDUAL_REACH "10.0"  # times the residual: a smaller violation may be its effect
    const double LOST "1e-3"  # of its right side: a bordered solve with that error is void
    const double TIE "1e-13"  # of a variable's past size: so close to a bound is on it
    const double PATH_NOISE "1e-13"  # of the largest z: one that is smaller may be a rounded zero
    const double SHARP "1e-13"  # a point with a larger residual is refined
    const double STRAIGHT "1e-11"  # slopes this close, relatively, are one

    # The interior-point method
    # Of the largest of its kind: such a constant says nothing of sizes.
    const double FAINT_CONSTANT "1e-10"
    const double LEAST_MAGNITUDE "1e-6"  # of one kind beside the other, which may be all zero
    const double LEAST_GAIN "1e-4"  # of the squared error, for a Krylov step to be more than noise
    const double SOLVE_NOISE "1e-14"  # of its magnitude: what a solve leaves of a zero
    const double RAY_ERROR "1e-6"  # of a direction that is worth polishing
    # Shifts start where the factors are nearly always stable, and then follow the errors seen.
    const double STARTING_SHIFT "1e-10"
    const double SMALLEST_SHIFT "1e-15"
    const double STABLE_SHIFTS "1e-14"  # a product of two that is safely above the rounding unit
    const double FACE_SHIFT "10.0"  # times more, as no stiffness helps on a face
    const double FACE_STIFFNESS "1e-6"  # the most that an unknown near its bound is held back by
    const double FACE_DAMPING "1e-4"  # a shift that keeps the steps on a face near the path
    # Relative duality gaps at which to try a face: if the prediction is steady, at any rate, and
    # with all exchanges.
    const double STEADY_GAP "1e-3"
    const double SMALL_GAP "1e-8"
    const double TINY_GAP "1e-12"
    # Multiples of the rounding of a row.
    const double BARELY_ROUNDING "32.0"  # what a sum of many terms may leave
    const double BEYOND_ROUNDING "1e3"  # what is surely more
    const double PASSABLE "1e8"  # what may yet pass the check

    # Contact, in units where W has a unit diagonal and q a unit norm
    const double IMMOBILE "1e-10"  # a diagonal entry or a determinant that counts as zero
    # The room left for the check, which rounds in another order.
    const double DEFECT_ROUNDING "(2 * DBL_EPSILON)"
    const double LEAST_MU "1e-30"  # below it friction is lost in rounding, and 1 / mu**2 is unsafe
    const double ROUNDED_PIVOT "1e-15"  # beside a unit diagonal, a smaller pivot is all rounding
    const double REPLACED_PIVOT "1e-8"  # the square root of that keeps half of the digits
    const double WIDE_CONE "3.0"  # the most by which a large mu may shrink an error in the normal
    const double INSIDE_CONE "(3 * DBL_EPSILON)"  # survives the rounding of a caller's own test
    const double MOST_EXCUSED "1e3"  # errors of the data: a huge z must not explain everything
    const double STILL "10.0"  # a contact sticks if it slides by under this many times tol

    # Matrix classes, on a balanced matrix
    const double FRESH_PIVOT "1e-9"  # with a smaller one, a block is not worth eliminating afresh
    const double FIRST_ORDER "1e-3"  # of an entry: up to here a bound of the first order holds
    const double BLURRED "1e-10"  # of an entry: with a wider error it is worth computing again
    const double REFINED_ERROR "(32 * DBL_EPSILON)"  # of the solves behind an entry
    const double COARSEST_GRAIN "1e100"  # already above any entry, and far from overflow

    # Enumeration
    const double SETTLED_COLUMN "(16 * DBL_EPSILON)"  # a residual that refinement cannot lower
    # No larger share of a column counts as zero, however sensitive.
    const double LARGEST_ZERO "1e-10"
    const double HARMLESS "1e-14"  # dropping such a share of a column hardly shows in any row
    const double VAGUE "1e-7"  # a column that rounding moves by this share has no sure zeros
    const double SAFE_PIVOT "1e-6"  # a larger share of a column cannot be rounding noise
    const double PIVOT_NOISE "1e-11"  # what pivots leave in place of a zero value
    const double SHRUNK "1e-6"  # an entry that a correction cancels this far was only noise
    const double DRIFTED "1e-6"  # a row with such a residual is beyond bounds of the first order
    const double AMPLIFIED "1e3"  # how far a fair basis magnifies the error of coarse data
