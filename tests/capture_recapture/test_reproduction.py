import pystan_models as psm
from helpers import EMBEDDED
from pystan_models.studies.reproduction import completeness


def test_the_papers_tables_are_reproduced_or_explained():
    result = psm.reproduce("completeness", sampler=EMBEDDED)
    verdicts = result.table.groupby(result.table["section"].str[:7])["verdict"].agg(set)
    assert result.passed, result
    assert verdicts["Table 1"] == {"reproduced"}
    assert verdicts["Table 2"] == {"differs", "data not public", "not printed"}
    assert verdicts["Table 4"] == {"reproduced", "not printed"}


def test_a_wrong_number_of_missed_cases_fails_table_4(monkeypatch):
    monkeypatch.setattr(completeness, "MISSED", 167)
    table = psm.datasets.load("dutch_registries")
    fit = psm.fit_capture_recapture(table, completeness.SOURCES, count="count", method="ml")
    assert sum(row.verdict == "MISMATCH" for row in completeness._table_4(fit)) >= 6
