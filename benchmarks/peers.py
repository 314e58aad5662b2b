"""The same jobs, written for speed in NumPy, and in R's RobinCar."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit

from robincar._data.columns import Numbers
from robincar._r.means import estimates_of
from robincar._r.session import call_robincar, r_vector
from robincar._rpy2 import r_frame, r_objects

from .trials import COVARIATES, formula


def numpy_joint(y: Any, arm: Any, stratum: Any, mu: Any) -> tuple[Any, Any]:
    """Joint calibration with strata absorbed, and the paper's variance. `mu` is arms by rows."""
    k, n = mu.shape
    new, groups = np.empty_like(mu), [np.flatnonzero(arm == a) for a in range(k)]
    for a, rows in enumerate(groups):
        z, values = stratum[rows], np.vstack([y[rows], mu[:, rows]])
        means = np.array([np.bincount(z, v) for v in values]) / np.bincount(z)
        values -= means[:, z]
        products = values @ values.T
        slopes = np.linalg.solve(products[1:, 1:], products[1:, 0])
        new[a] = slopes @ mu + (means[0] - slopes @ means[1:])[stratum]
    own = np.array([np.cov(y[rows], new[:, rows])[0] for rows in groups])
    q, s, pi = own[:, 1:], np.cov(new), np.array([len(rows) for rows in groups]) / n
    v = np.diag((own[:, 0] - 2 * q.diagonal() + s.diagonal()) / pi) + q + q.T - s
    return new.mean(axis=1), v / n


def numpy_logistic(trial: dict[str, Any]) -> tuple[Any, Any]:
    y, arm = trial["y"], trial["arm"]
    x = np.vstack([np.ones(len(y)), *(trial[name] for name in COVARIATES)])
    coefficients = np.zeros((3, len(x)))
    for a, beta in enumerate(coefficients):
        rows = np.flatnonzero(arm == a)
        own, outcome = x[:, rows], y[rows]
        for _ in range(25):
            p = 1 / (1 + np.exp(-(beta @ own)))
            score = own @ (outcome - p)
            step = np.linalg.solve((own * (p * (1 - p))) @ own.T, score)
            beta += step
            if step @ score < 1e-9:
                break
    return numpy_joint(y, arm, trial["stratum"], 1 / (1 + np.exp(-(coefficients @ x))))


def sklearn_logistic(trial: dict[str, Any]) -> tuple[Any, Any]:
    """With its fastest solver for tall data."""
    from sklearn.linear_model import LogisticRegression

    y, arm = trial["y"], trial["arm"]
    x = np.column_stack([trial[name] for name in COVARIATES])
    model = LogisticRegression(solver="newton-cholesky", tol=1e-8)
    model.set_params(**{"alpha": 0} if "alpha" in model.get_params() else {"C": np.inf})
    mu = [model.fit(x[arm == a], y[arm == a]).predict_proba(x)[:, 1] for a in range(3)]
    return numpy_joint(y, arm, trial["stratum"], np.array(mu))


def r_data(trial: dict[str, Any], factors: tuple[str, ...] = ("arm", "stratum")) -> Any:
    return r_frame({k: r_vector(Numbers(v), numbered=k in factors) for k, v in trial.items()})


def robincar_logistic(trial: dict[str, Any]) -> Callable[[], tuple[Any, Any]]:
    """The job, with the data already in R."""
    frame = r_data(trial)

    def job() -> tuple[Any, Any]:
        fit = call_robincar(
            "robincar_glm",
            df=frame,
            treat_col="arm",
            response_col="y",
            formula=formula(),
            car_strata_cols="stratum",
            car_scheme="permuted-block",
            g_family=r_objects().r("binomial()"),
        )
        return estimates_of(call_robincar("robincar_calibrate", result=fit, joint=True))

    return job


def numpy_predicted(trial: dict[str, Any]) -> tuple[Any, Any]:
    mu = np.array([trial["mu0"], trial["mu1"]])
    return numpy_joint(trial["y"], trial["arm"], trial["stratum"], mu)


def numpy_logistic_with_sites(trial: dict[str, Any]) -> tuple[Any, Any]:
    """A check of the answer, not of speed: the sites are sparse dummies."""
    y, arm, n = trial["y"], trial["arm"], len(trial["y"])
    dummies = sparse.csr_array((np.ones(n), (np.arange(n), trial["site"])))
    x = sparse.hstack([np.column_stack([trial[name] for name in COVARIATES]), dummies], "csr")
    coefficients = np.zeros((3, x.shape[1]))
    for a, beta in enumerate(coefficients):
        own, outcome = x[arm == a], y[arm == a]
        for _ in range(7):
            p = expit(own @ beta)
            information = (own.T @ sparse.diags_array(p * (1 - p)) @ own).toarray()
            beta += np.linalg.solve(information, own.T @ (outcome - p))
    return numpy_joint(y, arm, trial["stratum"], expit(x @ coefficients.T).T)
