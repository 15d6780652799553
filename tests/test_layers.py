"""What import-linter cannot see."""

import re

from pctlbridge.storage.resources import resource_folder

ROOT = resource_folder("templates").parent


def test_nothing_above_the_engines_compares_a_plans_method():
    sources = [*ROOT.glob("pctlbridge/**/*.py"), *ROOT.glob("templates/*.j2")]
    asking = re.compile(r"(plan|engine)\.method *(==|!=|in\b|not in\b)")
    above = [path for path in sources if "synthesis" not in path.relative_to(ROOT).parts]
    assert len(above) > 100
    assert [path.name for path in above if asking.search(path.read_text())] == []
