import multiprocessing
import os
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from itertools import count
from operator import methodcaller

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spatialkit as sk
from spatialkit._base.parallel import run_seeded

FIELD = partial(sk.simulate.one_quadrant, (12, 12))
FIT = methodcaller("fit", "y", linear="y_n", smooth="y_w", bandwidth=0.4)


def sample(rng):
    return rng.normal(2, 3, 25)


def run(n_replicates=4, executor=None):
    return sk.monte_carlo(
        FIELD, FIT, n_replicates=n_replicates, at=[0, 1], rng=1, executor=executor
    )


@pytest.fixture(scope="module")
def study():
    return run()


def test_the_summary_of_a_sample_mean_is_the_textbook_one():
    def mean(values):
        centre = values.mean() + 0.1
        return {"m": {"estimate": centre, "lower": centre - 0.7, "upper": centre + 0.5}}

    study = sk.monte_carlo(sample, mean, n_replicates=1500, rng=0)
    row = sk.summarise_study(study, truth={"m": 2}).loc["m", ""]
    inside = 0.6827  # the interval is 0.6, one standard error, either side of the sample mean
    for name, value, error in [
        ("bias", 0.1, 0.6 / np.sqrt(1500)),
        ("spread", 0.6, 0.6 / np.sqrt(3000)),
        ("coverage", inside, np.sqrt(inside * (1 - inside) / 1500)),
    ]:
        assert row[name] == pytest.approx(value, abs=3.5 * error)
        assert row[f"{name}_mc_error"] == pytest.approx(error, rel=0.12)


def test_a_fit_is_recorded_beside_its_truth():
    fields = []

    def simulator(rng):
        fields.append(FIELD(rng=rng))
        return fields[-1]

    study = sk.monte_carlo(simulator, FIT, n_replicates=2, at=[0, 1], confidence_level=0.8, rng=0)
    fit, last = FIT(fields[1]), study.sel(replicate=1)
    assert last["coef"].item() == fit.coef["y_n"]
    assert last["coef_lower"].item() == fit.conf_int(confidence_level=0.8).loc["y_n", "lower"]
    assert last["coef_truth"].item() == 0.4
    assert set(study.coords) == {"replicate", "term", "y_w"}
    np.testing.assert_allclose(last["g_y_w"], fit.component("y_w", [0, 1])["estimate"])
    level = np.sin(1.5 * fields[1]["y_w"].to_numpy()[1:, 1:]).mean()
    np.testing.assert_allclose(last["g_y_w_truth"], np.sin([0, 1.5]) - level, atol=1e-7)
    assert list(sk.summarise_study(study).index) == [("coef", "y_n"), ("g_y_w", 0), ("g_y_w", 1)]


def test_several_results_and_a_seeded_test_in_one_study(tmp_path):
    def estimator(field, rng):
        scheme = field.fit_auto_normal("y")
        return {
            "besag": scheme,
            "moran": field.moran("y", n_resamples=19, rng=rng),
            "s": scheme.coef,
        }

    field = partial(sk.simulate.auto_normal, (20, 20))
    study, again = (sk.monte_carlo(field, estimator, n_replicates=3, rng=0) for _ in range(2))
    assert study.identical(again)
    table = sk.summarise_study(study, truth={"s": pd.Series({"ew": 0.14, "ns": 0.34})})
    assert table.loc[("moran_pvalue", ""), "rejection"] == 1
    assert table.loc["besag_coef", "bias"].tolist() == table.loc["s", "bias"].tolist()
    pytest.importorskip("h5netcdf")
    study.to_netcdf(tmp_path / "study.nc")
    assert sk.summarise_study(xr.load_dataset(tmp_path / "study.nc")).equals(
        sk.summarise_study(study)
    )


def test_failures_are_counted_and_left_out():
    def fussy(values):
        if values[0] > 4:
            raise ArithmeticError("too big")
        return values[0]

    firsts = sk.monte_carlo(sample, lambda v: v[0], n_replicates=30, rng=0)["estimate"]
    with pytest.warns(sk.SpatialkitWarning, match="of 30 replicates failed.*too big"):
        study = sk.monte_carlo(sample, fussy, n_replicates=30, rng=0)
    np.testing.assert_array_equal(study["failed"], firsts > 4)
    row = sk.summarise_study(study).iloc[0]
    assert row["n_failed"] == (firsts > 4).sum()
    assert row["mean"] == pytest.approx(float(firsts[firsts <= 4].mean()))


def test_a_result_of_another_shape_is_a_failure():
    sizes = iter([2, 2, 3])
    with pytest.warns(sk.SpatialkitWarning, match="shape"):
        study = sk.monte_carlo(sample, lambda v: v[: next(sizes)], n_replicates=3)
    assert study["failed"].to_numpy().tolist() == [False, False, True]


def test_an_interrupted_study_keeps_what_it_finished():
    calls = count()

    def impatient(values):
        if next(calls) == 5:
            raise KeyboardInterrupt
        return values.mean()

    with pytest.warns(sk.SpatialkitWarning, match="keeping 5 of 50"):
        study = sk.monte_carlo(sample, impatient, n_replicates=50, rng=0)
    assert study.equals(sk.monte_carlo(sample, np.mean, n_replicates=5, rng=0))


def test_repeated_warnings_arrive_as_one():
    def noisy(values):
        warnings.warn(f"odd {values[0]}", sk.DataWarning, stacklevel=1)
        return 0.0

    with pytest.warns(sk.DataWarning, match="9 more") as caught:
        sk.monte_carlo(sample, noisy, n_replicates=10)
    assert len(caught) == 1


def test_progress_shows_on_request_and_quick_work_is_silent(capsys):
    sk.monte_carlo(sample, np.mean, n_replicates=3)
    assert capsys.readouterr() == ("", "")
    sk.monte_carlo(sample, np.mean, n_replicates=3, progress=True)
    assert "3/3" in "".join(capsys.readouterr())


@pytest.mark.parametrize("workers", [1, 3])
def test_threads_give_the_same_study(study, workers):
    with ThreadPoolExecutor(workers) as pool:
        xr.testing.assert_identical(run(executor=pool), study)


def test_tasks_sent_in_batches_keep_their_own_seeds():
    def draw(index, generator):
        return index, generator.random()

    with ThreadPoolExecutor(3) as pool:
        pooled = [found for _, found in sorted(run_seeded(draw, 1003, rng=5, executor=pool))]
    assert pooled == [found for _, found in run_seeded(draw, 1003, rng=5)]
    assert len({value for _, value in pooled}) == 1003


class DiesOnArrival:
    def __call__(self, field):
        return 0

    def __reduce__(self):
        return os._exit, (1,)


@pytest.mark.slow
def test_processes_give_the_same_study_and_explain_what_they_cannot_run(study, monkeypatch):
    def from_a_notebook(field):
        return 0

    from_a_notebook.__module__, from_a_notebook.__qualname__ = "__main__", "from_a_notebook"
    monkeypatch.setattr("__main__.from_a_notebook", from_a_notebook, raising=False)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        with pytest.raises(RuntimeError, match=r"from_a_notebook.*to a \.py file"):
            sk.monte_carlo(FIELD, from_a_notebook, n_replicates=1, executor=pool)
        xr.testing.assert_identical(run(executor=pool), study)
        with pytest.raises(Exception, match="top of a module"):
            sk.monte_carlo(FIELD, lambda field: 0, n_replicates=1, executor=pool)
        with pytest.raises(BrokenProcessPool, match="if __name__"):
            sk.monte_carlo(FIELD, DiesOnArrival(), n_replicates=1, executor=pool)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_study(study, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "local_directory": str(tmp_path)}
    # The scheduler serves a health page even with no dashboard; keep that on loopback too.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            dashboard_address=None,
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs=quiet,
            **options,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        xr.testing.assert_identical(run(executor=client.get_executor()), study)
        xr.testing.assert_identical(run(executor=client), study)

        # Unlike a process pool, dask takes a lambda.
        draws = partial(sk.monte_carlo, lambda rng: rng.random(), float, n_replicates=3, rng=0)
        xr.testing.assert_identical(draws(executor=client), draws())

        test = partial(FIT(FIELD(rng=0)).test_linearity, "y_w", n_resamples=199, rng=0)
        np.testing.assert_allclose(test(executor=client).null_statistics, test().null_statistics)


@pytest.mark.parametrize(
    ("estimator", "options", "error", "message"),
    [
        (lambda v: v.nothing, {}, ValueError, "all 2 replicates failed.*AttributeError"),
        (lambda v: "text", {}, ValueError, "returned a str"),
        (lambda v: {}, {}, ValueError, "nothing to record"),
        (lambda v: {"failed": 1}, {}, ValueError, "uses the name"),
        (np.mean, {"at": [0]}, ValueError, "smooth terms"),
        (np.mean, {"executor": 4}, TypeError, "executor"),
        ("mean", {}, TypeError, "function"),
    ],
)
def test_mistakes_name_their_cause(estimator, options, error, message):
    with pytest.raises(error, match=message):
        sk.monte_carlo(sample, estimator, n_replicates=2, **options)


def test_presence_is_scored_only_on_the_scale_of_its_truth():
    def fits(field):
        field, terms = field.with_neighbour_sums("y"), ["y_ns", "y_ew", "z1"]
        return {"logit": field.fit("y", terms, family="binomial"), "line": field.fit("y", terms)}

    simulator = partial(sk.simulate.auto_logistic, (30, 30), beta=0.5)
    study = sk.monte_carlo(simulator, fits, n_replicates=12, rng=0)
    table = sk.summarise_study(study).loc["logit_coef"]
    assert table["truth"].to_list() == pytest.approx([0.6, 0.4, 0.5])
    assert (table["bias"].abs() < 0.2).all()
    assert "line_coef_truth" not in study


def test_the_curve_of_a_count_is_scored_on_the_scale_of_its_link():
    simulator = partial(
        sk.simulate.partially_linear, (30, 30), g=np.sin, family="poisson", exposure=5
    )
    options = {"family": "poisson", "exposure": "exposure", "bandwidth": 0.3}
    study = sk.monte_carlo(
        simulator,
        methodcaller("fit", "y", "z1", "x1", **options),
        n_replicates=3,
        at=[-1, 1],
        rng=0,
    )
    assert (sk.summarise_study(study)["rmse"] < 0.15).all()


def test_a_function_is_centred_as_the_fit_is_and_so_equals_the_recorded_truth():
    def g(x):
        return 3 + np.cos(x) + x**2 / 4

    simulator = partial(sk.simulate.partially_linear, (15, 15), g=[g])
    study = sk.monte_carlo(
        simulator, lambda f: f.fit("y", "z1", "x1", bandwidth=1), n_replicates=3, at=[-1, 0], rng=0
    )
    recorded, given = (sk.summarise_study(study, truth=truth) for truth in (None, {"g_x1": g}))
    np.testing.assert_allclose(given["bias"], recorded["bias"], atol=0.002)
    with pytest.raises(ValueError, match="'coef' is not one"):
        sk.summarise_study(study, truth={"coef": g})
    with pytest.raises(ValueError, match="truth of 'g_x1' is not finite at -1"):
        sk.summarise_study(study, truth={"g_x1": np.log})
