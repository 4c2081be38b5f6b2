import json

import pytest

from gazeconv_flows.store.forgotten import GAP, Forgotten, Mark


def forgotten(label, others=()):
    return Forgotten(frozenset({Mark.of(label)})).sparing(others)


@pytest.mark.parametrize(
    ("label", "text", "expected"),
    [
        ("s1", "s1, s10, as1, 's1' and exports/S1_a.asc", "#, s10, as1, '#' and exports/#_a.asc"),
        ("s1", "s1 but not s1-b or s1.5", "# but not s1-b or s1.5"),
        (
            "7",
            "subject 7 has 7 fits; 17, 0.7, 7.5, 1,007 and 7%",
            "subject # has 7 fits; 17, 0.7, 7.5, 1,007 and 7%",
        ),
        ("7", "'7', exports/7.csv, line 7, at 12:7", "'#', exports/#.csv, line 7, at 12:7"),
        ("7", "each / 7 / lasso; subjects: 6, 7, 70.", "each / # / lasso; subjects: 6, #, 70."),
        ("Zoë M.", "Failed (subject Zoe\u0308 M.)", "Failed (subject #)"),
        ("(a+)", "of (a+) and a", "of # and a"),
        ("forgotten", "forgotten", "#"),
    ],
)
def test_a_label_is_taken_out_only_where_it_stands_alone(label, text, expected):
    words = forgotten(label, ["s1-b", "s1.5", "s10"])
    assert words.scrub(text) == expected.replace("#", GAP)
    assert not words.occurs_in(words.scrub(text))


def test_a_subject_is_recognised_exactly_and_without_the_label():
    words = forgotten("Pz-seven")
    assert [words.includes(label) for label in ("Pz-seven", "pz-seven", "Pz-seven0")] == [True, False, False]
    assert "seven" not in json.dumps(list(words.marks))
