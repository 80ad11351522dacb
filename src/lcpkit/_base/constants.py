"""The tolerances of the Python layer, each with its reason. The kernels' are in `constants.pxd`."""

import sys
from typing import Final

EPS: Final = sys.float_info.epsilon
SAFE_FACTOR: Final = 1e150  # two such numbers can be multiplied, as can their reciprocals
NEAR_OVERFLOW: Final = 1e300  # a few such numbers can still be added
SAFE_DIVISOR: Final = 1e-300  # keeps a quotient or a logarithm finite
DECIMAL_ROUNDING: Final = 2 * EPS  # of a short decimal that has been read, and perhaps scaled
ROUNDING: Final = 4 * EPS  # of its terms: the error of a sum, as in the kernels

# Far from a solution the relative residual stays near one, and the later point is the better.
FAR_RESIDUAL: Final = 1e-2
WILD_RESIDUAL: Final = 1e3  # a point beyond it has diverged, and the origin says more
INVISIBLE: Final = 1e-9  # of a drawing: no eye can tell such an extent from none

ROUNDED_CONSTANT: Final = 1e-11  # of the load: no more than a subtraction may leave
MASS_ASYMMETRY: Final = 1e-5  # what forming a mass matrix in float32, or printing it, may leave

# Sparse methods, in units where the entries and the load are about one.
DIVERGED: Final = 1e100  # an iterate this large is on its way to overflow
SOLVE_ERROR: Final = 1e-10  # of its right side: what a Krylov method leaves in place of a factor
CLEAR_MARGIN: Final = 1e-6  # of a row's size: no rounding in the other rows can undo it
LEAST_DISCOUNT: Final = 1e-12  # of the diagonal: a row with a smaller sum may be undiscounted
PROBED_ASYMMETRY: Final = 1e-9  # of a product: too little to disturb conjugate gradients
PIVOT_ACCURACY: Final = 1e-3  # of the tolerance, which leaves room for the check's own weights
ROUGH_SOLVE: Final = 1e-2  # the accuracy of a solve whose basis is still changing
NEGLIGIBLE: Final = 1e-13  # times the largest x: what rounding may leave for a zero
# Of the gradient, so that z is about as accurate as from a factorisation.
GRADIENT_REDUCTION: Final = 1e-14
GRADIENT_NOISE: Final = 0.3  # of the data's rounding: enough for the check, and still in reach
SWEEP_ROUNDING: Final = 16 * EPS  # of a row: what a sweep along a band leaves in it
CANCELLED: Final = 1e-6  # what is left of a multiplier that was only noise

# Factorisations.
DIAGONAL_SHIFT: Final = 2.0**-44  # of the diagonal: above rounding, and gone after one refinement
SMALL_DIAGONAL: Final = 1e-3  # in a scaled matrix, an entry too small to measure the shift by
COARSEST_RANK: Final = 1e-5  # by coarser errors than this, a sound block would seem singular
# An equilibrated block with an inverse this large is singular up to rounding.
SINGULAR_INVERSE: Final = 1e13
STABLE_ERROR: Final = 1e-9  # the backward error beyond which diagonal pivots have grown too much

# Enumeration.
AMPLIFIED: Final = 1e3  # how far taking small entries for zeros may move a row, in data errors
COMPUTED: Final = 64 * EPS  # what a longer computation leaves in the data
SPAN_ROUNDING: Final = 1e-14  # what least squares leaves of a point that the rays do span
DEFINITE_MARGIN: Final = 16 * EPS  # for each unknown; more than Cholesky's factors can be off by
ROUNDED_TO_BOUND: Final = 1e3 * EPS  # beside the largest unknown: this near a bound is on it
CLEARLY_POSITIVE: Final = 1e-7  # of its row: far above what a pivoting method leaves of a zero

# Paths.
MODERATE: Final = 100.0  # times the load, as in the kernels' check
SINGULAR_GAIN: Final = 1e12  # an equilibrated block that stretches a vector this much is no basis
PATH_SHIFT: Final = 0.5  # of the data's precision, so that the check forgives it
END_STEEP: Final = 1e-3  # over the data's precision: a slope of z that noise may have made finite
END_STEP: Final = 1e-5  # of the data: a step that gives a Farkas vector a clear margin
ROUNDED_END_STEP: Final = 2e4  # times the rounding of the data: the same for a rounded matrix
SAME_ALPHA: Final = 1e-13  # an alpha this close to a breakpoint, relatively, is that breakpoint

# The diagonal is raised by the data's error, but by no more than this, however coarse `tol` is.
MOST_DATA_ERROR: Final = 1e-6
# Of entries near one: a smaller shift makes proximal steps as hard as the problem itself.
EASY_SHIFT: Final = 1e-6
NOISE_GAIN: Final = 10.0  # the errors of many entries add up in an eigenvalue
FAINT_LOAD: Final = 1e-3  # of the terms that balance it: a point this large may be following noise
ILL_CONDITIONED_LOAD: Final = 1e-10  # of z: a plain solve may then have under six correct digits
CLEAR_RANK: Final = 2e-4  # a singular value between the rounding and this leaves the rank in doubt
RANK_GAP: Final = 200  # and so does one within this factor of the rounding
STRAY_MULTIPLIER: Final = 1e-4  # of the largest: what errors in the matrix may leave for a zero
KRYLOV_REDUCTION: Final = 1e-9  # in a step of refinement, so that the second reaches the last digit
KRYLOV_RESIDUAL: Final = 1e-7  # of the load: what such a step may leave in its worst row
SETTLED: Final = 1e-13  # of z: refinement whose steps shrink this far has a regular matrix

# Extended problems.
SLACK: Final = 1e-9  # gives the constraints an interior
# A cut is as deep as the square of the step, so this is where the slack shows.
RESOLUTION: Final = 1e-4
STALLED_STEP: Final = 1e-6  # and a step this short is all slack
PRODUCT_ROUNDING: Final = 8 * EPS  # of its terms: such an entry of a product is a rounded zero
USELESS_INVERSE: Final = 1e10  # beside entries of size one: it leaves too few digits for a polish
NEAR_RESIDUAL: Final = 1e-6  # of the first violation: from there on a point is worth a check
GRAM_SHIFT: Final = 1e-13  # keeps the normal equations of dependent rows definite
# Of its terms: a slope or an equation that counts as zero in a dual bound.
STATIONARY: Final = 1e-12
SHARED_ROUNDING: Final = 1e-3  # of the largest slope's terms, whose rounding the others share
VALUE_MARGIN: Final = 1e-7  # by which a dual bound must outweigh errors in the values
CURVATURE_MARGIN: Final = 1e-10  # and those in the curvature

# Programs.
HESSIAN_ROUNDING: Final = 32 * EPS  # of the entries of a P that was computed
DRIFT: Final = 1e-5  # of its terms: where c'x cancels so far, x'Px keeps only six digits
NEARLY_CONVEX: Final = 1e-5  # of the norm of P: what printing it to six digits can take away

# Matrix classes.
DOUBT: Final = 4 * EPS  # the relative error of rounded data: its own rounding and a few operations
OUTWEIGHING: Final = 1.001  # of the mean of its two diagonal entries: no rounding explains it
FADED: Final = 1e-100  # an entry of a Perron vector that may be on its way to underflow
CLEAR_SUM: Final = 1e5  # times its error: a row sum whose sign elimination will not overturn
RANK_PIVOT: Final = 1e-10  # beside a unit diagonal: where the search for a definite block stops
STRAY_WEIGHT: Final = 1e-12  # of the largest entry of a witness: one that only answers to doubts
WITNESS_MARGIN: Final = 1e-9  # of its terms: by which a witness must show its sign
CLEAR_SLOPE: Final = 1e6  # times its error: a slope that a computed witness cannot owe to rounding
CLEARANCES: Final = 1e-2, 1e-5, 1e-8, 1e-11, 0  # of the diagonal: the larger, the clearer a witness
# Of each entry: for exact data it covers the rounding of the elimination.
ELIMINATION_ERROR: Final = 1e-12
CLEARLY_K: Final = 1e-3  # a block whose inverse takes its own rounding to less than this of z
SHARP_LEAST: Final = 1e-12  # a least element proved this accurate is not refined
TIGHT: Final = 1e-11  # a w this small beside its terms is zero
SLACK_ROW: Final = 1e-3  # and one this large, beside q too, is not worth a factorisation
