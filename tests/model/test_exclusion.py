from collections import Counter

import pytest
from hypothesis import given

import spiderlib as sl
from spiderlib.model import dynamics_of
from tests import reference
from tests.support import spiders

MAPPED = spiders().filter(lambda spider: spider.gait != "quick")


@given(MAPPED)
def test_the_mapping_keeps_every_move_and_its_rate(spider):
    process = sl.to_exclusion(spider)
    for shape in reference.chain(spider)[0]:
        configuration = process.from_legs(shape[0])
        ours = Counter((after, float(rate)) for after, rate in process.moves(configuration))
        theirs = Counter((process.from_legs(m[0][0]), m[1]) for m in reference.moves(spider, shape))
        assert ours == theirs
        assert process.to_legs(configuration) == shape[0]


@given(MAPPED)
def test_the_way_back_gives_the_same_spider(spider):
    assert dynamics_of(sl.from_exclusion(sl.to_exclusion(spider))).name == dynamics_of(spider).name


@pytest.mark.parametrize(
    "spider", [sl.Spider("quick", 2, 2), sl.Spider("global", 2, 2, substrate_rate=2)]
)
def test_jumps_and_memory_have_no_mapping(spider):
    with pytest.raises(sl.InputError, match="exclusion process"):
        sl.to_exclusion(spider)
