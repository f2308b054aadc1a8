import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import font_manager

from pystan_models.reporting import fonts, plots
from pystan_models.reporting.labels import labels, shortened

WORDS = st.sampled_from(["Hospital", "of", "St", "Mary,", "north", "1", "2", "x" * 30, "…"])


@given(st.lists(st.lists(WORDS, max_size=14).map(" ".join), max_size=12), st.integers(8, 40))
def test_shortening_keeps_labels_apart_and_short_ones_whole(texts, most):
    shown = shortened(texts, most)
    assert len(set(shown)) == len(set(texts))
    for text, short in zip(texts, shown, strict=True):
        assert short == text or len(text) > most


def test_what_tells_long_labels_apart_is_kept():
    names = [
        f"University Hospital of the North, ward {k} (oncology and haematology)" for k in (4, 5)
    ]
    assert labels(names) == [f"University Hospital … {k} (… haematology)" for k in (4, 5)]


def test_a_label_gets_a_font_that_has_its_letters():
    usual = fonts._characters(font_manager.findfont(font_manager.FontProperties()))
    other = fonts._characters(font_manager.findfont("STIXGeneral"))  # it comes with Matplotlib
    letter = next(chr(code) for code in sorted(other - usual) if chr(code).isalpha())
    made, (axes,) = plots.figure("A title")
    axes.set_yticks([0], [letter])
    with warnings.catch_warnings(action="error"):
        made.canvas.draw()
    assert len(axes.get_yticklabels()[0].get_fontfamily()) > 1


@pytest.mark.parametrize(("sd", "expected"), [(1, False), (5, True)])
def test_a_mean_is_doubted_only_in_a_long_tail(sd, expected):
    from pystan_models.inference.intervals import long_tailed

    rng = np.random.default_rng(1)
    draws = [rng.lognormal(0, sd, 4000), rng.random(4000) < 0.02, np.full(4000, 0.1)]
    assert long_tailed(np.column_stack(draws)).tolist() == [expected, False, False]
