"""Rates, estimates and what is written of them, from records that the tests make up."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread

from pytdnns.study import Run
from pytdnns.study.convergence import error_rate, richardson
from pytdnns.study.outcomes import FINISHED, RECORD_FILE, Record, collect
from pytdnns.study.plot import draw
from pytdnns.study.tables import csv_table, rows, text_table

AWKWARD = '=cmd|"a,b;$\\frac$ 薄'


@given(rate=st.floats(0.3, 6), limit=st.floats(-5, 5), ratios=st.tuples(st.floats(1.3, 3), st.floats(1.3, 3)))
def test_richardson_recovers_rate_and_limit_on_any_three_meshes(rate, limit, ratios):
    sizes = [1, 1 / ratios[0], 1 / ratios[0] / ratios[1]]
    assert richardson(sizes, [limit - 2 * h**rate for h in sizes], 0) == pytest.approx((rate, limit), abs=1e-9)
    assert error_rate(sizes[1:], [2 * h**rate for h in sizes[1:]]) == pytest.approx(rate)


@pytest.mark.parametrize("values", [(1, 2, 1.5), (1, 2, 4), (1, 2, 3), (1, 2, 2), (1, float("nan"), 2)])
def test_values_that_do_not_converge_get_no_estimate(values):
    assert richardson([4, 2, 1], values, 1e-9) == (None, None)


def test_rounding_errors_and_equal_meshes_have_no_rate():
    assert richardson([4, 2, 1], [4e-17, 2e-17, 1e-17], 1e-9) == (None, 1e-17)
    assert error_rate([2, 1], [1e-3, 0]) is error_rate([1, 1], [2, 1]) is None


def study(entries):
    runs = [Run(settings, None) for settings, _ in entries]
    return collect(runs, ["folder"] * len(runs), [record or Record() for _, record in entries])


def record(refine, **parts):
    return Record(FINISHED, {"cells": 6 * 8**refine, "unknowns": 100 * 8**refine}, dim=3, **parts)


def test_rates_are_taken_within_an_order_and_across_a_missing_run():
    entries = [
        ({"order": k, "refine": r}, None if (k, r) == (2, 1) else record(r, errors={"stress": 0.5 ** (r * (k + 1))}))
        for k in (1, 2)
        for r in (2, 0, 1)
    ]
    outcomes = study(entries)
    assert [row["stress.rate"] for row in rows(outcomes)] == pytest.approx([2, None, 2, 3, None, None])
    assert text_table(outcomes).splitlines()[6].split()[:4] == ["5", "2", "1", "unfinished"]


def test_a_record_reads_back_unless_it_is_damaged(tmp_path):
    written = record(1, quantities={f"{AWKWARD}.ux": 1 / 3})
    written.write(tmp_path)
    assert Record.read(tmp_path) == written
    (tmp_path / RECORD_FILE).write_text('{"status": "fini')
    assert Record.read(tmp_path).status == "unfinished"


def test_meshes_from_files_are_a_series_and_an_arc_has_no_limit():
    def entries(ends):
        return [
            ({"mesh": f"{r}.msh"}, record(r, quantities={"tip.ux": 3 + 0.25**r, "tip.uy": 1e-17 / 3**r}, t=t))
            for r, t in enumerate(ends)
        ]

    outcomes = study(entries([1, 1, 1]))
    finest = rows(outcomes)[-1]
    assert [finest[key] for key in ("tip.ux.rate", "tip.ux.limit", "tip.uy.rate")] == pytest.approx([2, 3, None])
    assert ["tip.ux", "4", "3.25", "3.0625", "2.00", "3"] in map(str.split, text_table(outcomes).splitlines())
    assert rows(study(entries([0.9, 0.8, 0.7])))[-1]["tip.ux.limit"] is None


@pytest.mark.parametrize("refinements", [[0], [0, 1, 2]])
def test_the_users_text_stays_text_and_numbers_stay_numbers(tmp_path, refinements):
    entries = [
        ({"refine": r, "@key": value}, record(r, quantities={f"{AWKWARD}.ux": -1 - 0.1**r / 3}))
        for value in (AWKWARD, "-2e3", "-t")
        for r in refinements
    ]
    outcomes = study(entries)
    table = list(csv.DictReader(io.StringIO(csv_table(outcomes))))[:: len(refinements)]
    assert [row["'@key"] for row in table] == [f"'{AWKWARD}", "-2e3", "'-t"]
    assert float(table[0][f"'{AWKWARD}.ux"]) == -1 - 1 / 3
    draw(outcomes, tmp_path / "study.png")
    pixels = imread(tmp_path / "study.png")
    assert (pixels[..., 2] - pixels[..., 0] > 0.4).sum() > 50  # the blue of the first curve
