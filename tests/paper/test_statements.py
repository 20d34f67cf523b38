from fractions import Fraction

import pytest

from spiderlib.paper import centipedes, report
from spiderlib.paper.statement import AGREES, CORRECTED, DISAGREES, Case, Statement
from spiderlib.paper.study import Study
from spiderlib.pipeline.study import reading
from spiderlib.pipeline.workflow import shipped


def test_the_paper_holds_but_for_its_known_slips():
    table = report.table(report.statements(None))
    assert len(table) > 100
    assert table.source[table.verdict == DISAGREES].tolist() == []
    assert table.source[table.verdict == CORRECTED].tolist() == ["Eq. (64)", "A", "Eq. (B4)"]


def test_one_wrong_digit_turns_its_row_red(monkeypatch):
    monkeypatch.setitem(centipedes.VELOCITIES, 5, "2257932864491453/4410656468591479")
    table = report.table(centipedes.statements())
    assert table.statement[table.verdict != AGREES].tolist() == ["s = 3, biased: V(5)"]
    assert "\N{LARGE RED CIRCLE}" in table.verdict[table.verdict != AGREES].item()


@pytest.mark.parametrize(
    ("case", "verdict"),
    [
        (Case("", 1, 1.03, error=0.01), AGREES),
        (Case("", 1, 1.05, error=0.01), DISAGREES),
        (Case("", 1, float("nan"), error=0.01), DISAGREES),
        (Case("", 1, 1.0, error=float("nan")), DISAGREES),
        (Case("", 1, Fraction(2), corrected=2), CORRECTED),
        (Case("", 1, Fraction(3), corrected=2), DISAGREES),
    ],
)
def test_a_verdict_follows_from_the_worst_case(case, verdict):
    assert Statement("", "", "", [Case("", 1, 1), case]).verdict == verdict


def test_the_shipped_study_has_the_sweeps_that_the_statements_read():
    given = reading.parse((shipped.ROOT / "config" / "paper.yaml").read_text())
    assert Study.of(given).chapters(dict.fromkeys(given["sweeps"], ""))[0].name == "paper"
    del given["sweeps"]["gaits"]
    with pytest.raises(ValueError, match="needs the sweep 'gaits'"):
        Study.of(given)
