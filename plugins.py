"""What another package imports in order to add a method, a closure, an estimator, an input kind or an indicator.

Decorate a function or a model with one of the five decorators, and list its module in your `pyproject.toml`:

    [project.entry-points."tabua.plugins"]
    my-office = "my_office.methods"

Once the package is installed, a plan can name the method, `tabua ingest` accepts the kind, and `tabua export` computes
the indicator. Each decorator's docstring has an example.

The names in `__all__` keep working from one release of tabua to the next.
"""

from .methods.arrays import MethodError
from .methods.closure import Closure
from .methods.completeness import Completeness
from .schemas.grids import Grid
from .schemas.indicators import IndicatorRows, indicator
from .schemas.kinds import InputRows, input_kind
from .schemas.rows import age_column, non_negative, proportion, sex_column
from .tasks.correction.estimators import CensusData, estimator
from .tasks.fit.closure_methods import ClosureInput, closure
from .tasks.fit.fit_methods import FitContext, FittedCurve, ParentSchedule, fit_method

__all__ = [
    "CensusData",
    "Closure",
    "ClosureInput",
    "Completeness",
    "FitContext",
    "FittedCurve",
    "Grid",
    "IndicatorRows",
    "InputRows",
    "MethodError",
    "ParentSchedule",
    "age_column",
    "closure",
    "estimator",
    "fit_method",
    "indicator",
    "input_kind",
    "non_negative",
    "proportion",
    "sex_column",
]
