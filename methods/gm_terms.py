"""The size of the largest Gompertz-Makeham model GM(r,s) that `graduation` fits."""

# The most terms in the polynomial, r, and in the exponent, s. INE's methodology sets both.
MAX_R = 4
MAX_S = 7
# The number of Chebyshev polynomials that the fit needs. The Hessian has products of two of them, and
# T(i) T(j) = (T(i+j) + T(|i-j|)) / 2, so the degrees go up to twice the model's highest.
MOMENTS = 2 * MAX_S - 1
