"""Trials for the tests of defaults, and ways to read what a result says."""

import html
import io
import re
import shlex

import numpy as np
import pandas as pd

import robincar as rc
from robincar._cli.main import main

Y = {"outcome": "y", "treatment": "arm"}
TIMES = {"time": "t", "event": "e", "treatment": "arm"}
LIMITS = ["lower", "upper"]


def close(actual, expected, rtol=1e-7, atol=1e-10):
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    np.testing.assert_allclose(actual, expected, rtol, atol, equal_nan=False)


def sized(*sizes, seed=0):
    """Arms of these sizes, whose outcomes differ in their spread and slopes."""
    rng = np.random.default_rng(seed)
    arm = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    n = len(arm)
    trial = pd.DataFrame(rng.normal(size=(n, 4)), columns=["x1", "x2", "x3", "x4"])
    level = rng.permutation(n) % 3
    risk = 0.3 * arm + (1 - 0.3 * arm) * trial.x1 + 0.5 * trial.x2 + 0.4 * level
    site = rng.permutation(n) % 3
    time, end = rng.exponential(np.exp(-0.4 * risk)), rng.uniform(1, 3, n)
    return trial.assign(
        arm=arm,
        site=site,
        group=np.array(["p", "q", "r"])[level],
        y=risk + 0.6 * site + (1 + 0.4 * arm) * rng.normal(size=n),
        event=rng.binomial(1, 1 / (1 + np.exp(0.5 - 0.6 * risk))),
        count=rng.poisson(end * np.exp(0.3 * risk)),
        exposure=end,
        t=np.minimum(time, end),
        e=(time <= end) * 1,
    )


def counted(x0, n0, x1, n1):
    events = np.r_[np.arange(n0) < x0, np.arange(n1) < x1] * 1
    return pd.DataFrame({"arm": np.repeat([0, 1], [n0, n1]), "y": events})


def at_visits(arms):
    """In R:

    i <- 1:150; arm <- i %% arms; site <- (i %/% 7) %% 3; end <- 2 + i %% 5
    time <- -3 * log(((i * 37) %% 101 + 0.5) / 101) / (1 + 0.6 * arm + 0.4 * site)
    t <- pmin(ceiling(time), end); e <- as.numeric(time <= end)
    """
    i = np.arange(1, 151)
    arm, site, end = i % arms, i // 7 % 3, 2 + i % 5
    time = -3 * np.log((i * 37 % 101 + 0.5) / 101) / (1 + 0.6 * arm + 0.4 * site)
    columns = {"t": np.minimum(np.ceil(time), end), "e": (time <= end) * 1}
    return pd.DataFrame({"arm": arm, "site": site} | columns)


def variance_of(result):
    return result.to_dict()["variance"]


def said(result):
    return " ".join(str(result).split())


def reloaded(result, folder):
    result.save(folder / "saved.json")
    return rc.load(folder / "saved.json")


def page_of(result, folder):
    rc.report(result, folder / "report.html")
    page = (folder / "report.html").read_text(encoding="utf-8")
    text = re.sub(r"<style.*?</style>|<svg.*?</svg>|<[^>]+>", " ", page, flags=re.S)
    return " ".join(html.unescape(text).replace("\u2212", "-").split())


def long_table_of(result, folder):
    rc.report(result, folder / "report.csv")
    return pd.read_csv(folder / "report.csv")


def command_table(trial, options, folder, capsys):
    trial.to_csv(folder / "trial.csv", index=False)
    line = f"--treatment arm {options} --format csv"
    status = main(["analyze", str(folder / "trial.csv"), *shlex.split(line)])
    out, err = capsys.readouterr()
    assert status == 0, err
    return pd.read_csv(io.StringIO(out), index_col="contrast")


def drawn_limits(result):
    """The ends of a forest plot's intervals."""
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    figure = result.plot()
    figure.canvas.draw()
    plt.close(figure)
    return np.array(figure.axes[0].collections[0].get_segments())[:, :, 0]
