import asyncio
from unittest.mock import Mock

import pytest

from adadmm import AdadmmError
from adadmm.spec import Spec
from master_service.events import WorkerJoined, WorkerLeft
from master_service.shell.access.callers import UNNAMED
from master_service.shell.datasets.loader import Loader


@pytest.mark.parametrize(("instance", "cause"), [("first", "w kept running, but"), ("second", "w died and")])
def test_a_load_that_keeps_losing_its_worker_names_the_cause(instance, cause):
    def subscribe(_label, _demand, post, *_):
        post(WorkerJoined("w", instance="first"))
        roster.send = lambda *_: [post(WorkerLeft("w")), post(WorkerJoined("w", instance=instance))]

    roster = Mock(subscribe=subscribe)
    with pytest.raises(AdadmmError, match=f"each of 5 attempts to load; the last time, {cause}"):
        asyncio.run(Loader("rows", Spec(data=("shared://a",)), roster, str).run(UNNAMED))
