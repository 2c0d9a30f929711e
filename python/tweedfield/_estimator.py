"""A scikit-learn estimator."""

import numbers
from collections.abc import Mapping
from typing import Any

import pyarrow as pa

try:
    import numpy as np
    from joblib import cpu_count
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.metrics import d2_tweedie_score
    from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data
except ImportError as error:
    raise ImportError("TweedfieldRegressor needs scikit-learn 1.6 or later") from error

from ._arguments import UnseenLevels
from ._errors import DataError, UsageError
from ._fit import fit
from ._frames import FORMULAS, Frame, Mentions, PathLike, chosen_kind, column_to_arrow, to_arrow
from ._run import ESTIMATOR_LOSS

_EXPOSURE = "tweedfield_exposure"


class TweedfieldRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A Bayesian model of the loss for each unit of exposure.

    As in scikit-learn's `TweedieRegressor` and in glum, `y` is a row's loss over its exposure,
    `sample_weight` is the exposure, and `predict` gives a rate. The columns of an array are called
    `x0`, `x1` and so on, or after a fit to a frame by that frame's names.

    Args:
        frequency: The formula of the claim frequency. Without it or `mean`, it has every column.
        severity: That of the size of a claim. The default is the frequency's.
        mean: In place of those two, the mean of the paper's Tweedie model.
        dispersion: That model's dispersion.
        spec: Any other keys of a spec, such as `{"data": {"claim_count": "claims"}}`.
        locations: The table of coordinates for the spec's `spatial`, as a frame or a path.
        unseen_levels: With "base", a factor's level that the fit never saw gets the base rate.
        score_power: The Tweedie index of `score`. It is fixed, so that any two scores compare.
        random_state: The sampler's seed, or a `RandomState` from which each fit draws one. With
            None it is the spec's, so a fit always repeats.
        n_jobs: Threads. With None or -1 it uses all cores, with -2 all but one, and so on.

    Attributes:
        run_: The `Run`, for intervals, tables and the report. It keeps no policy's row.
    """

    def __init__(
        self,
        frequency: str | None = None,
        severity: str | None = None,
        *,
        mean: str | None = None,
        dispersion: str | None = None,
        spec: Mapping[str, Any] | None = None,
        locations: Frame | PathLike = None,
        unseen_levels: UnseenLevels = "error",
        score_power: float = 1.5,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.frequency = frequency
        self.severity = severity
        self.mean = mean
        self.dispersion = dispersion
        self.spec = spec
        self.locations = locations
        self.unseen_levels = unseen_levels
        self.score_power = score_power
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "TweedfieldRegressor":
        """Fits the rates `y`. A row with no weight is left out."""
        spec = self._whole_spec()
        self.run_ = fit(
            spec,
            _with_losses(self._table(X, spec, reset=True), y, sample_weight),
            locations=self.locations,
            keep_rows=False,
            threads=self._threads(),
            progress=False,
            frames=chosen_kind(None, X if hasattr(X, "columns") else None),
        )
        return self

    def rows(self, X: Any, y: Any, sample_weight: Any = None) -> pa.Table:
        """The arguments of `fit` as one table, for the `data` of `run_.tables` and `run_.validate`."""
        check_is_fitted(self)
        return _with_losses(self._table(X, None, reset=False), y, sample_weight)

    def predict(self, X: Any) -> Any:
        """The posterior mean of each row's rate. A row that cannot be scored is a `DataError`."""
        check_is_fitted(self)
        return self._rates(self._table(X, self.run_.spec, reset=False))

    def _rates(self, table: pa.Table) -> Any:
        table = table.append_column(_EXPOSURE, pa.array(np.ones(len(table))))
        scores = self.run_.predict(table, unseen_levels=self.unseen_levels, threads=self._threads())
        rates = scores["rate"].to_numpy()
        if (unscored := np.flatnonzero(np.isnan(rates))).size:
            first = int(unscored[0])
            raise DataError(
                f"{unscored.size} of the rows cannot be scored. "
                f"The first is at position {first}: {scores['status'][first]}"
            )
        return np.array(rates)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the Tweedie deviance that the model explains. A row with no weight is left out."""
        check_is_fitted(self)
        table = self._table(X, self.run_.spec, reset=False)
        observed, weights = _rates_and_weights(y, sample_weight, len(table))
        kept = weights != 0
        rates = self._rates(table.filter(kept))
        return float(
            d2_tweedie_score(
                observed[kept], rates, sample_weight=weights[kept], power=self.score_power
            )
        )

    def _whole_spec(self) -> dict[str, Any]:
        if not isinstance(self.spec, Mapping | None):
            raise TypeError(f"`spec` is a dict, and not {type(self.spec).__name__}")
        spec = {name: dict(keys) for name, keys in (self.spec or {}).items() if keys is not None}
        data, model = spec.setdefault("data", {}), spec.setdefault("model", {})
        if taken := sorted({"path", "response", "exposure"} & data.keys()):
            raise UsageError(f"`spec` cannot have data.{taken[0]}: X, y and sample_weight give it")
        data.update(response=ESTIMATOR_LOSS, exposure=_EXPOSURE)
        for name in FORMULAS:
            if (formula := getattr(self, name)) is not None:
                model[name] = formula
        if "mean" not in model:
            model.setdefault("frequency", ".")
        if (seed := self.random_state) is not None:
            if not isinstance(seed, numbers.Integral):
                seed = check_random_state(seed).randint(2**31)
            spec.setdefault("sampler", {})["seed"] = seed
        return spec

    def _table(self, X: Any, spec: Mapping[str, Any] | None, reset: bool) -> pa.Table:
        """Without a spec, it has every column."""
        if not hasattr(X, "columns"):
            dense = X.toarray() if hasattr(X, "toarray") else X
            values = validate_data(self, dense, reset=reset, dtype=None, ensure_all_finite=False)
            names = getattr(self, "feature_names_in_", [f"x{at}" for at in range(values.shape[1])])
            return pa.table(dict(zip(names, map(column_to_arrow, values.T), strict=True)))
        # Columns are found by name, so those of a later frame may be others, and in any order.
        if reset:
            validate_data(self, X, skip_check_array=True)
        used = Mentions(spec or {"model": {"mean": "."}})
        return to_arrow(X, used, with_index=False)

    def _threads(self) -> int | None:
        if self.n_jobs is None or self.n_jobs >= 0:
            return self.n_jobs
        return None if self.n_jobs == -1 else max(1, int(cpu_count()) + 1 + self.n_jobs)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.string = tags.input_tags.categorical = True
        tags.target_tags.positive_only = True
        return tags


def _rates_and_weights(y: Any, sample_weight: Any, rows: int) -> tuple[Any, Any]:
    weights = np.ones(rows) if sample_weight is None else sample_weight
    return _numbers(y, "y", rows), _numbers(weights, "sample_weight", rows)


def _with_losses(table: pa.Table, y: Any, sample_weight: Any) -> pa.Table:
    rates, exposures = _rates_and_weights(y, sample_weight, len(table))
    # The rate of a row with no exposure is often 0 / 0.
    losses = np.where(exposures == 0, 0.0, rates) * exposures
    table = table.append_column(ESTIMATOR_LOSS, pa.array(losses))
    return table.append_column(_EXPOSURE, pa.array(exposures))


def _numbers(values: Any, name: str, rows: int) -> Any:
    array = np.asarray(values, dtype=np.float64)
    array = array[:, 0] if array.shape[1:] == (1,) else array
    if array.shape != (rows,):
        raise UsageError(f"`{name}` has the shape {array.shape}, and X has {rows} rows")
    return array
