"""scikit-learn estimators as working models, and the covariates in the forms that they take."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn import dummy, ensemble, linear_model, neighbors, svm, tree
from sklearn.base import clone, is_classifier
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer, StandardScaler

from .._arguments import choice
from .._data.batch import Batch
from .._data.columns import Labels
from .._errors import InputError
from .._models.covariates import Covariates
from .._models.variables import Categorical, Numeric
from .._types import Array, Floats


def _scaled(estimator: Any) -> Any:
    return make_pipeline(StandardScaler(), estimator)


def _in_any_units(estimator: Any) -> Any:
    """Trees lose an outcome's digits to a large mean, and an SVM's margin is in its units."""
    if is_classifier(estimator):
        return estimator
    return TransformedTargetRegressor(estimator, transformer=StandardScaler(), check_inverse=False)


def _logistic() -> Any:
    # A trace of a penalty keeps a separated fit finite.
    model = linear_model.LogisticRegression(max_iter=1000)
    # scikit-learn 1.10 replaced C with alpha.
    penalty = {"alpha": 1e-6} if "alpha" in model.get_params() else {"C": 1e6}
    return _scaled(model.set_params(**penalty))


def _ridge() -> Any:
    return linear_model.RidgeCV(alphas=np.logspace(-3, 4, 15))


def _forest(binary: bool) -> Any:
    kind = ensemble.RandomForestClassifier if binary else ensemble.RandomForestRegressor
    # Trees work in single precision, and take values within 1e-7 for equal.
    return _scaled(kind(min_samples_leaf=5))


def _boosting(binary: bool) -> Any:
    if binary:
        return ensemble.HistGradientBoostingClassifier(learning_rate=0.05, max_depth=3)
    return ensemble.HistGradientBoostingRegressor(learning_rate=0.05, max_depth=3)


# Each takes whether the outcome is binary.
SHORT_NAMES: dict[str, Callable[[bool], Any]] = {
    "mean": lambda _: dummy.DummyRegressor(),
    "linear": lambda _: _scaled(linear_model.LinearRegression()),
    "logistic": lambda _: _logistic(),
    "glm": lambda binary: SHORT_NAMES["logistic" if binary else "linear"](binary),
    "gam": lambda _: make_pipeline(SplineTransformer(), _ridge()),
    "ridge": lambda _: _scaled(_ridge()),
    "lasso": lambda _: _scaled(linear_model.LassoCV()),
    "tree": lambda _: _scaled(tree.DecisionTreeRegressor(min_samples_leaf=20)),
    "forest": _forest,
    "random_forest": _forest,
    "boosting": _boosting,
    "gradient_boosting": _boosting,
    "knn": lambda _: _scaled(neighbors.KNeighborsRegressor(10)),
    "svm": lambda _: _scaled(svm.SVR()),
}


class Learner:
    """An unfitted estimator, and the form in which it wants the covariates."""

    def __init__(self, given: Any, binary: bool) -> None:
        if isinstance(given, str):
            self.name = choice("learner", given, SHORT_NAMES)
            self._estimator = _in_any_units(SHORT_NAMES[given](binary))
        elif isinstance(given, type) or not all(hasattr(given, m) for m in ("fit", "get_params")):
            raise InputError(
                "learner must be a scikit-learn estimator such as RandomForestRegressor(), a short "
                f"name such as 'forest', or a list of those; got {given!r}."
            )
        else:
            self.name = type(getattr(given, "_final_estimator", given)).__name__
            self._estimator = given
        self._classifies = hasattr(self._estimator, "predict_proba")
        has_tags = hasattr(self._estimator, "__sklearn_tags__")
        if not self._classifies and has_tags and is_classifier(self._estimator):
            raise InputError(
                f"The classifier {self.name} gives no probabilities. Wrap it in "
                "CalibratedClassifierCV, or use a regressor."
            )
        if self._classifies and not binary:
            raise InputError(
                f"The learner {self.name} is a classifier, but the outcome is not 0/1."
            )
        self._given = not isinstance(given, str)
        self.is_least_squares = self.name in ("linear", "glm") and not (
            self._given or self._classifies
        )

    def forms(self, names: Collection[str]) -> tuple[str, ...]:
        """The forms of the covariates to offer it, in turn, until it takes one."""
        parts = list(_parts(self._estimator)) if self._given else []
        kinds = {type(part).__name__ for part in parts}
        if any(kind.endswith("Encoder") for kind in kinds):
            return ("original",)
        estimators = [part for part in parts if hasattr(part, "get_params")]
        reads_columns = (
            kinds & {"ColumnTransformer", "FunctionTransformer"}
            or any(isinstance(part, str) and part in names for part in parts)
            or any(getattr(part, "categorical_features", None) is not None for part in estimators)
            or any(not type(part).__module__.startswith("sklearn.") for part in estimators)
        )
        return ("original", "categories", "dummies", "array") if reads_columns else ("array",)

    def fit_predict(
        self, forms: Sequence[Any], y: Floats, train: Array, test: Array, seed: int
    ) -> Floats:
        if y[train].min() == y[train].max():
            # Many classifiers refuse a single class.
            return np.full(len(test), y[train[0]])
        errors = []
        for x in forms:
            try:
                return self._predictions(x, y, train, test, seed)
            except Exception as error:
                errors.append(error)
        raise errors[0]

    def _predictions(self, x: Any, y: Floats, train: Array, test: Array, seed: int) -> Floats:
        model = clone(self._estimator)
        for part in list(_parts(model)):
            _seed(part, seed, self._classifies)
        rows = getattr(x, "iloc", x)
        model.fit(rows[train], y[train].astype(np.int64) if self._classifies else y[train])
        if self._classifies:
            predictions = model.predict_proba(rows[test])[:, 1]
        else:
            predictions = model.predict(rows[test])
        predictions = np.asarray(predictions, np.float64).reshape(len(test))
        if not np.isfinite(predictions).all():
            raise ValueError(f"{self.name} predicted a value that is not finite")
        return predictions


def _parts(value: Any) -> Iterator[Any]:
    """An estimator and all that its parameters hold, in lists and grids too."""
    yield value
    if hasattr(value, "get_params") and not isinstance(value, type):
        value = list(value.get_params(deep=False).values())
    if isinstance(value, Mapping):
        value = [*value, *value.values()]
    if isinstance(value, list | tuple):
        for member in value:
            yield from _parts(member)


def _seed(part: Any, seed: int, classifies: bool) -> None:
    state = getattr(part, "random_state", 0)
    if state is None:
        part.random_state = seed
    elif isinstance(state, str) and isinstance(getattr(part, "cv", None), int):
        # Its random_state is deprecated, but it still shuffles.
        splitter = StratifiedKFold if classifies else KFold
        part.cv = splitter(part.cv, shuffle=True, random_state=seed)


def features_of(covariates: Covariates, batch: Batch, form: str) -> Any:
    """The form "array" has dummies and no names. The others are frames.

    Their factors are "dummies", pandas "categories", or of their "original" types.
    """
    if form == "array":
        return np.column_stack(covariates.columns(batch, first_level=True)).astype(np.float64)
    columns: dict[str, Any] = {}
    for variable in covariates.variables:
        is_column = isinstance(variable, Numeric | Categorical) and variable.node.kind == "name"
        name = variable.text.strip("`") if is_column else variable.text
        as_given = is_column and form == "original"
        if not isinstance(variable, Categorical):
            values = variable.columns(batch)
            if not as_given:
                values = [column.astype(np.float64) for column in values]
            columns |= zip([name] if is_column else variable.names(), values, strict=True)
        elif form == "dummies":
            dummies = np.eye(variable.size)[variable.codes(batch)].T
            columns |= dict(zip(variable.names(), dummies, strict=True))
        else:
            columns[name] = _factor(variable, batch, as_given)
    return pd.DataFrame(columns)


def _factor(variable: Categorical, batch: Batch, as_given: bool) -> pd.Series:
    # An encoder needs all of a column's levels to be text, if any is.
    labels = [*map(str, variable.labels), "(missing)"] if variable.has_gaps else variable.labels
    factor = pd.Series(pd.Categorical.from_codes(variable.codes(batch), pd.Index(labels)))
    if not as_given:
        return factor
    column, dtype = batch.column(variable.node.value), batch.frame.dtype(variable.node.value)
    if isinstance(column, Labels) and column.declared:
        return factor.cat.as_ordered() if getattr(dtype, "ordered", False) else factor
    keeps_type = dtype is not None and (dtype.kind == "O" or not variable.has_gaps)
    return factor.astype(dtype if keeps_type else factor.cat.categories.dtype)
