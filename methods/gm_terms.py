"""The sizes of the largest GM(r,s)."""

MAX_R, MAX_S = 4, 7
# T(i) T(j) = (T(i+j) + T(|i-j|)) / 2, so this many Chebyshev moments give the whole Hessian.
MOMENTS = 2 * MAX_S - 1
