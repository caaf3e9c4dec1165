from hypothesis import given
from hypothesis import strategies as st

from scenarios.report.charts.labels import drawable, told_apart


def test_long_names_keep_their_ends():
    names = ["via-Frankfurt-Main-2", "via-Frankfurt-Main-3", "x"]
    assert told_apart(names, 9) == ["via-…in-2", "via-…in-3", "x"]


def test_only_letters_that_the_font_lacks_are_spelt_in_latin():
    assert drawable("Köln Москва 北京") == "Köln Москва BeiJing"


@given(st.lists(st.text("ab東东", min_size=1, max_size=14), max_size=9, unique=True))
def test_different_names_get_different_labels(names):
    labels = told_apart(names, 8)
    assert len(set(labels)) == len(names)
    assert all(len(label) <= 8 for label in labels)
