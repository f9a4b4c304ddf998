"""Demographic and statistical methods, as functions of NumPy arrays.

Nothing here knows about files, regions or plans. Arrays follow three conventions.

- Age is the last axis.
- The leading axes are a batch of populations, which are computed together. A shape of ``(..., n_ages)`` allows any
  number of such axes, and ``(n_populations, n_ages)`` needs exactly one.
- A method that does not apply to the ages or settings raises `MethodError`. A method that applies, but fails for some
  populations of a batch, returns NaN for those populations.

Age groups are described either by `ages` or `starts`, the first age of each group, or by `bounds`, which also has the
age at which the last group ends. An *open* group, such as 85+, has no upper limit. The life table's symbols (mx, qx,
ax, lx, ex and so on) are defined in `life_table.LifeTable`.

INE is Statistics Portugal, IBGE is Brazil's statistical office, and Previc supervises Brazil's pension funds.
"""
