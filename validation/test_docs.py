"""The manual's examples that need R."""

from tests.support import quiet
from tests.test_docs import ROOT, run_examples


@quiet
def test_examples_that_need_r(capsys):
    run_examples(ROOT / "docs" / "from-r.md", capsys, with_r=True)
