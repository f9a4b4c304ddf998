"""The parts of the manual that come from the code are up to date. `python docs/generate.py` remakes them."""

import html
import re

from generate import DOCS, dag_edges, plan_page


def test_the_plans_page_lists_every_setting():
    assert (DOCS / "plan.md").read_text(encoding="utf-8") == plan_page()


def test_the_picture_of_the_dag_has_the_codes_edges():
    drawn = re.findall(
        r"<title>(.+)->(.+)</title>", html.unescape((DOCS / "images" / "dag.svg").read_text(encoding="utf-8"))
    )
    assert set(drawn) == {(source, step) for source, step, _ in dag_edges()}
