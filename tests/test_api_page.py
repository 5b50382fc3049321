import doctest
import inspect
import re

import make_api_page
import pytest

import eegedge


def test_the_page_is_what_the_docstrings_give():
    assert make_api_page.PAGE.read_text(encoding="utf-8") == make_api_page.page(), (
        "run scripts/make_api_page.py"
    )


def test_the_page_s_examples_run():
    result = doctest.testfile(str(make_api_page.PAGE), module_relative=False, encoding="utf-8")
    assert (result.failed, result.attempted > 2 * len(eegedge.__all__)) == (0, True)


@pytest.mark.parametrize("name", eegedge.__all__)
def test_each_name_has_an_example_and_explains_its_arguments(name):
    value = getattr(eegedge, name)
    sections = make_api_page.sections_of(value.__doc__)
    assert sections["Examples"].startswith(">>>")
    if inspect.isfunction(value):
        named = [names for names, _, _ in make_api_page.entries_of(sections["Parameters"])]
        known = {*re.findall(r"\w+", " ".join(named)), *make_api_page.options_for(name)}
        assert set(inspect.signature(value).parameters) <= known
        assert list(make_api_page.entries_of(sections["Returns"]))
