"""Seeds, provenance, failed checks, and saved fits."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import h5netcdf
import numpy as np
import pytest
import xarray

import pystan_models as psm
from cases import all_cases
from cases.latent_class import hui_walter, synthetic
from helpers import EMBEDDED
from pystan_models.arviz_adapter import arviz
from pystan_models.inference.engines import find_engine
from pystan_models.inference.releases import Release


@pytest.fixture(scope="module")
def fit():
    return hui_walter().fit(seed=None)


def test_a_drawn_seed_is_recorded_and_repeats_the_draws(fit):
    one_at_a_time = replace(EMBEDDED, parallel_chains=1)
    again = hui_walter().fit(seed=fit.provenance["seed"], sampler=one_at_a_time)
    assert np.array_equal(again.draws("prevalence"), fit.draws("prevalence"))
    other = hui_walter().fit(seed=fit.seed + 1)
    assert not np.array_equal(other.draws("prevalence"), fit.draws("prevalence"))
    assert len(np.unique(fit.idata.posterior["prevalence"][:, 0, 0])) == 4


def test_provenance_follows_the_data_and_priors(fit):
    other = hui_walter(priors={"prevalence[1]": psm.Beta(1, 9)}).fit().provenance
    assert other["priors"]["prevalence[1]"] == "Beta(1, 9)"
    assert other["data_sha256"] != fit.provenance["data_sha256"]
    assert other["program_sha256"] == fit.provenance["program_sha256"]
    assert other["engine"] == "embedded"
    assert other["versions"]["pystan-models"] == psm.__version__


def test_arviz_reads_the_labelled_draws(fit):
    theirs = arviz().summary(fit.idata, var_names=["prevalence"], round_to="none")
    ours = fit.summary().query("quantity == 'prevalence'")
    assert list(theirs.index) == ["prevalence[1]", "prevalence[2]"]
    np.testing.assert_allclose(
        theirs[["mean", "ess_bulk", "r_hat"]], ours[["estimate", "ess_bulk", "r_hat"]]
    )


@pytest.mark.parametrize(("chains", "draws"), [(4, 30), (1, 200), (2, 1)])
def test_a_short_run_warns_and_says_so_in_print_and_after_loading(chains, draws, tmp_path):
    with pytest.warns(psm.ConvergenceWarning, match="raise draws") as caught:
        short = hui_walter().fit(sampler=replace(EMBEDDED, chains=chains, draws=draws))
    assert caught[0].filename.endswith("helpers.py")  # the caller, not the package
    loaded = psm.load(short.save(tmp_path / "short.nc"))
    assert not loaded.converged
    assert "NOT CONVERGED" in str(loaded)


def test_progress_goes_to_standard_error_and_changes_no_draw(fit, capsys):
    shown = hui_walter().fit(seed=fit.seed, sampler=replace(EMBEDDED, progress=True))
    out, err = capsys.readouterr()
    assert out == ""
    assert "Sampling 4 chains" in err
    assert np.array_equal(shown.draws("prevalence"), fit.draws("prevalence"))


def test_a_saved_fit_is_plain_netcdf(fit, tmp_path):
    path = fit.save(tmp_path / "a fit.nc")
    assert [file.name for file in tmp_path.iterdir()] == ["a fit.nc"]
    with xarray.open_dataset(path, group="posterior", engine="h5netcdf") as posterior:
        assert list(posterior["test"]) == ["mantoux", "tine"]
    theirs = arviz().from_netcdf(str(path)).posterior["prevalence"]
    assert np.array_equal(theirs, fit.idata.posterior["prevalence"])


def test_a_full_disk_harms_no_file(fit, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "fit.nc").write_text("earlier work")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(psm.InputError, match="No space left"):
        fit.save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier work"]


def test_files_that_are_not_whole_fits_are_refused(fit, tmp_path):
    path = fit.save(tmp_path / "fit.nc")
    whole = path.read_bytes()
    inside = whole.index(fit.draws("prevalence")[5, 0].tobytes())
    damaged = whole[:inside] + b"\1\2\3\4" + whole[inside + 4 :]
    for content in (b"", b"a,b\n1,2\n", whole[: len(whole) // 2], whole[:-50], damaged):
        path.write_bytes(content)
        with pytest.raises(psm.InputError, match="not a saved fit"):
            psm.load(path)
    xarray.Dataset({"x": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(psm.InputError, match="not a saved fit"):
        psm.load(path)
    with h5netcdf.File(fit.save(path), "a") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(psm.InputError, match="Upgrade"):
        psm.load(path)


@pytest.mark.parametrize(
    "options", [{"chains": 0}, {"draws": 1.5}, {"adapt_delta": 1}, {"engine": "rstan"}]
)
def test_impossible_settings_are_refused(options):
    with pytest.raises(psm.InputError, match=next(iter(options))):
        psm.Sampler(**options)


def test_a_lone_chain_runs_in_a_thread_that_did_not_load_the_engine():
    find_engine("embedded")
    case, sampler = (
        synthetic([("test_1", "test_2")]),
        replace(EMBEDDED, chains=1, warmup=20, draws=10),
    )
    with pytest.warns(psm.ConvergenceWarning), ThreadPoolExecutor(1) as pool:
        there = pool.submit(case.fit, sampler=sampler).result()
        assert there.summary().equals(case.fit(sampler=sampler).summary())


def test_attach_allows_for_another_machines_arithmetic_but_not_for_other_data():
    job = all_cases()["onset-screened"]().job()

    def traced(**changes):
        return Release.of(job.program).essentials_hash(job.data | changes, {})

    times = job.data["point_time"]
    assert traced() == traced(term_sd=job.data["term_sd"] + 0.01, point_time=times * (1 + 2e-16))
    assert traced() != traced(point_time=times + 0.001 * (np.arange(len(times)) == 0))
