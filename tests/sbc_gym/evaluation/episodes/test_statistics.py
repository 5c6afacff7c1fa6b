import csv
from math import inf, isnan, nan

import pytest
from scipy import stats

from sbc_gym.evaluation.episodes.statistics import least, mean_share, most, rate, write_csv


@pytest.mark.parametrize(("hits", "count"), [(0, 1), (0, 200), (7, 20), (20, 20)])
def test_rates_have_wilsons_interval(hits, count):
    found, true = rate([n < hits for n in range(count)]), stats.binomtest(hits, count).proportion_ci(method="wilson")
    assert (found.value, found.low, found.high) == pytest.approx((hits / count, true.low, true.high))


def test_mean_shares_have_students_interval():
    shares = [0.2, 0.25, 0.31, 0.22]
    found = mean_share(shares)
    assert (found.low, found.high) == pytest.approx(tuple(stats.ttest_1samp(shares, 0).confidence_interval()))


def test_there_is_no_interval_without_chance():
    assert rate([1] * 50, random=False).low is None and mean_share([0.5]).low is None


def test_nan_is_never_hidden_by_a_better_figure():
    records = [{"x": 1.0}, {"x": nan}, {"x": 2.0}]
    assert isnan(most(records, "x")) and isnan(least(records, "x")["x"])


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    row = dict(enumerate(["=1+1", " @cmd", "-x", 'a,"b"\nc', -1.5, inf, True]))
    write_csv(tmp_path / "a.csv", [row], list(row))
    with (tmp_path / "a.csv").open(newline="") as file:
        assert list(csv.reader(file))[1] == ["'=1+1", "' @cmd", "'-x", 'a,"b"\nc', "-1.5", "", "1"]
