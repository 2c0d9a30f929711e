"""Bayesian models of insurance losses, with a spatial effect and variable selection.

    run = tweedfield.fit(
        {"data": {"response": "loss", "exposure": "exposure"}, "model": {"frequency": "s(age)"}},
        data=policies,
    )
    run.predict(renewals)

Data is a pandas, Polars or Arrow frame, or a path. Results come back in the same kind of frame.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ._native import __version__ as __version__

if TYPE_CHECKING:
    from ._client import Client as Client
    from ._client import RunStatus as RunStatus
    from ._errors import ConvergenceWarning as ConvergenceWarning
    from ._errors import DamagedError as DamagedError
    from ._errors import DataError as DataError
    from ._errors import Error as Error
    from ._errors import FileError as FileError
    from ._errors import InternalError as InternalError
    from ._errors import Interrupted as Interrupted
    from ._errors import NumericalError as NumericalError
    from ._errors import OutOfMemoryError as OutOfMemoryError
    from ._errors import SpecError as SpecError
    from ._errors import TweedfieldWarning as TweedfieldWarning
    from ._errors import UnavailableError as UnavailableError
    from ._errors import UsageError as UsageError
    from ._estimator import TweedfieldRegressor as TweedfieldRegressor
    from ._fit import check as check
    from ._fit import compare as compare
    from ._fit import cross_validate as cross_validate
    from ._fit import fit as fit
    from ._fit import load as load
    from ._plan import Plan as Plan
    from ._results import Dislocation as Dislocation
    from ._results import Fairness as Fairness
    from ._results import Figures as Figures
    from ._results import Filing as Filing
    from ._results import Report as Report
    from ._run import Run as Run
    from ._search import Exploration as Exploration
    from ._search import Search as Search
    from ._search import explore as explore
    from ._search import search as search
    from ._simulate import simulate as simulate
    from ._tables import Tables as Tables
    from ._tasks import Progress as Progress
else:
    # Each name is imported when it is first used, so the command starts without pyarrow, and only
    # the estimator needs scikit-learn.
    _NAMES = {
        "_client": ["Client", "RunStatus"],
        "_errors": [
            "ConvergenceWarning",
            "DamagedError",
            "DataError",
            "Error",
            "FileError",
            "InternalError",
            "Interrupted",
            "NumericalError",
            "OutOfMemoryError",
            "SpecError",
            "TweedfieldWarning",
            "UnavailableError",
            "UsageError",
        ],
        "_estimator": ["TweedfieldRegressor"],
        "_fit": ["check", "compare", "cross_validate", "fit", "load"],
        "_plan": ["Plan"],
        "_results": ["Dislocation", "Fairness", "Figures", "Filing", "Report"],
        "_run": ["Run"],
        "_search": ["Exploration", "Search", "explore", "search"],
        "_simulate": ["simulate"],
        "_tables": ["Tables"],
        "_tasks": ["Progress"],
    }
    __all__ = [name for module, names in _NAMES.items() if module != "_estimator" for name in names]

    def __getattr__(name: str) -> object:
        for module, names in _NAMES.items():
            if name in names:
                return getattr(import_module(f".{module}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__", *(_NAMES["_estimator"] if find_spec("sklearn") else [])]
