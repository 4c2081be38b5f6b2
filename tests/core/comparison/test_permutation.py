"""The permutation tests, against SciPy's and against counting."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gazeconv.comparison.compare import PermutationOptions, limits
from gazeconv.comparison.permutation import Layout, familywise_p, global_p
from gazeconv.comparison.roster import enrol, is_within
from gazeconv.errors import InputError
from gazeconv.uncertainty.two_way import holm


def labellings(layout, count=1999):
    return layout.labellings(count, np.random.default_rng(0))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("layout", "test", "kind"),
    [
        (
            Layout((4, 7), False),
            lambda a, b, axis: stats.ttest_ind(a, b, axis=axis, equal_var=False),
            "independent",
        ),
        (Layout((8, 8), True), stats.ttest_rel, "samples"),
    ],
)
def test_one_column_gives_scipys_exact_p(layout, test, kind, seed):
    values = np.random.default_rng(seed).normal(layout.levels * 0.8)[:, None]
    expected = stats.permutation_test(
        np.split(values[:, 0], layout.sizes[:1]),
        lambda a, b, axis: test(a, b, axis=axis).statistic ** 2,
        permutation_type=kind,
        alternative="greater",
    ).pvalue
    assert global_p(layout, [values], labellings(layout)) == pytest.approx(expected, rel=0.2, abs=0.01)
    assert familywise_p(layout, values, labellings(layout))[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("sizes", "within", "count", "least"),
    [
        ((3, 3), False, 20, 0.1),
        ((2, 5), False, 21, 1 / 21),
        ((2, 2, 2), False, 90, 1 / 15),
        ((5, 5), True, 32, 1 / 16),
        ((3, 3, 3), True, 216, 1 / 36),
    ],
)
def test_a_huge_effect_reaches_the_stated_least_p_and_no_less(sizes, within, count, least):
    layout = Layout(sizes, within)
    every = labellings(layout)
    assert len(np.unique(every, axis=0)) == len(every) == count
    values = np.random.default_rng(0).normal(100.0 * layout.levels[:, None], 1, (sum(sizes), 6))
    assert global_p(layout, [values[:, :4], values[:, 4:]], every) == pytest.approx(least)
    assert layout.smallest_p(1999) == pytest.approx(least)
    assert ("too small to reach significance:" in "".join(limits(layout, PermutationOptions()))) == (
        least > 0.05
    )


def test_random_labellings_keep_each_subjects_levels_together():
    drawn = labellings(Layout((12, 12, 12), True), 99)
    assert (np.sort(drawn.reshape(100, 3, 12), axis=1) == np.arange(3)[:, None]).all()
    assert len(np.unique(drawn, axis=0)) == 100


@pytest.mark.parametrize("layout", [Layout((4, 12), False), Layout((5, 5, 6), False), Layout((9, 9), True)])
@pytest.mark.slow
def test_without_a_difference_both_tests_keep_their_level(layout):
    rng, found = np.random.default_rng(1), []
    for _ in range(500):
        values = rng.standard_t(4, (sum(layout.sizes), 12)).cumsum(axis=1)
        drawn = layout.labellings(99, rng)
        found.append(
            [global_p(layout, np.hsplit(values, 2), drawn), familywise_p(layout, values, drawn).min()]
        )
    rates = (np.array(found) <= 0.05).mean(axis=0)
    assert ((rates > 0.02) & (rates < 0.08)).all()


@pytest.mark.parametrize("spreads", [(2, 1), (1, 2)])
def test_a_small_group_that_is_only_noisier_or_quieter_does_not_differ(spreads):
    rng, layout, found = np.random.default_rng(2), Layout((3, 12), False), []
    for _ in range(300):
        values, drawn = (
            rng.normal(0, np.repeat(spreads, layout.sizes)[:, None], (15, 80)),
            layout.labellings(99, rng),
        )
        found.append([global_p(layout, [values], drawn), familywise_p(layout, values, drawn).min()])
    assert ((np.array(found) <= 0.05).mean(axis=0) < 0.1).all()


def test_columns_that_do_not_vary_are_never_significant():
    layout = Layout((5, 5), False)
    values = np.column_stack([np.zeros(10), 1 + 2e-16 * layout.levels])
    assert (familywise_p(layout, values, labellings(layout)) == 1).all()


def test_holm():
    np.testing.assert_allclose(holm([0.04, 0.01, 0.03]), [0.06, 0.03, 0.06])
    np.testing.assert_allclose(holm([3e-20, 1.234567e-11]), [6e-20, 1.234567e-11], rtol=1e-9)


def test_too_few_permutations_are_named_as_the_cause():
    assert "Raise permutations" in limits(Layout((20, 20), False), PermutationOptions(99, alpha=0.001))[0]


def _within(cells, within):
    return is_within(pd.DataFrame(cells, columns=["subject", "level"]), "level", within)


def test_the_design_is_read_from_the_labels_and_a_stray_label_is_refused():
    groups = [("a", "x"), ("b", "x"), ("c", "y"), ("d", "y")]
    assert not _within(groups, None)
    assert _within([(subject, level) for subject in "ab" for level in "xy"] + [("c", "x")], None)
    with pytest.raises(InputError, match="more than one for a"):
        _within([*groups, ("a", "y")], None)
    with pytest.raises(InputError, match="no subject has more than one"):
        _within(groups, True)


def test_within_subjects_the_incomplete_are_left_out_and_counted():
    counts = {("a", "x"): 20, ("a", "y"): 20, ("b", "x"): 20, ("b", "y"): 3, ("c", "y"): 20}
    roster = enrol(counts, ["y", "x"], True, 10)
    assert roster.cells == [("a", "y"), ("a", "x")]
    assert "2 of 3 subjects" in roster.notes[0]
    assert "b, c" in roster.notes[0]
