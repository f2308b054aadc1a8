"""What a fit and its report say about the model that was fitted."""

import json
import re

import pytest
from capture_recapture import twin
from click.testing import CliRunner

import pystan_models as psm
from pystan_models.analyses.capture_recapture.api import CAPTURE_RECAPTURE
from pystan_models.cli.commands.capture_recapture import COMMANDS

pytestmark = pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")

# Source a differs between the strata, with P between 0.01 and 0.05.
BORDERLINE = twin.two_sources((200, 50, 40), (200, 50, 64))


def ml(table=BORDERLINE, **options):
    options = {"count": "count", "strata": "stratum", "method": "ml"} | options
    return psm.fit_capture_recapture(table, ["a", "b"], **options)


def test_the_report_of_a_saved_fit_gives_the_model_and_how_it_was_chosen(tmp_path):
    fit = ml(interactions="select", alpha=0.1, odds_ratio=1.5)
    page = psm.load(fit.save(tmp_path / "fit.nc")).report(tmp_path / "report.html")
    words = " ".join(re.sub("<[^>]+>", " ", page.read_text(encoding="utf-8")).split())
    for phrase in (
        "Its terms were b + stratum:a",
        "with tests at level 0.1",
        "add 2-way + stratum:a",
        "The model and its fit",
        f"The deviance was {fit.goodness_of_fit()['deviance'][0]:.2f} on 1 df",
        "was taken as 1.5",
        "capture by b as equal in all strata",
    ):
        assert phrase in words


def test_a_note_says_when_strata_share_their_capture():
    def note(*tables, **options):
        return "".join(n for n in ml(*tables, **options).notes if n.startswith("The model takes"))

    assert "capture by a and b as equal in all strata" in note(interactions="main")
    assert note() == note(interactions="main", strata=None) == ""
    nested = twin.two_sources(*[(20, 5, 4)] * 4).assign(region=["n"] * 6 + ["s"] * 6)
    found = note(nested, strata=["region", "stratum"], interactions=["stratum:a", "region:b"])
    assert "takes capture by b as varying only with region." in found


def test_alpha_sets_the_level_of_selection():
    loose, strict = (ml(interactions="select", alpha=alpha) for alpha in (0.05, 0.01))
    assert 0.01 < loose.select_model()["p_change"][1] < 0.05
    assert loose.goodness_of_fit()["model"][0] == "b + stratum:a"
    assert strict.goodness_of_fit()["model"][0] == "stratum + a + b"
    assert (len(strict.select_model()), len(strict.select_model(0.05))) == (2, 3)
    assert any("alpha=0.01 did not affect this fit" in note for note in ml(alpha=0.01).notes)
    for method in ("ml", "bayes"):
        with pytest.raises(psm.InputError, match="alpha must lie between 0 and 1"):
            ml(alpha=5, method=method)


def test_the_alpha_flag_reaches_the_fit_and_the_table(tmp_path):
    BORDERLINE.to_csv(path := tmp_path / "cases.csv", index=False)
    flags = "--sources a,b --count count --strata stratum --method ml --interactions select"
    flags += " --alpha 0.01 --table selection --table fit --format json"
    found = json.loads(
        CliRunner().invoke(COMMANDS[0].command(), [str(path), *flags.split()]).stdout
    )
    assert found["fit"][0]["model"] == found["selection"][-1]["model"] == "stratum + a + b"


def test_ids_given_as_strata_are_flagged():
    table = psm.simulate_capture_recapture(60, [0.8, 0.8], seed=1)
    table = table.assign(patient=range(len(table)), ward=lambda t: t["patient"] % 3)
    sources, words = ["source_1", "source_2"], 'labels of "patient" have one person each'
    with pytest.warns(psm.ModelWarning, match=words):
        psm.fit_capture_recapture(table, sources, strata="patient", method="ml", chapman=True)
    job = CAPTURE_RECAPTURE.prepare(table, sources, strata=["ward", "patient"])
    assert [words in caution for caution in job.study.cautions] == [True]
