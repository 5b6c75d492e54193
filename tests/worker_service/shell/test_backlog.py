from adadmm.tasks import Load, Release, Request, RequestName
from worker_service.shell.backlog import Backlog


def test_a_release_drops_the_tasks_before_it_and_not_those_after():
    """With as many shards as a job can have."""
    backlog, shards = Backlog(), range(10_000)
    for epoch in (1, 2):
        for shard in shards:
            backlog.add(Request(RequestName("a", 1, shard, epoch, 0), Load()))
        for shard in shards[::2]:
            backlog.add(Release("a", 1, shard))
    backlog.add(Request(RequestName("a", 1, 0, 3, 0), Load()))
    taken = []
    while backlog:
        taken.append(backlog.take()[0])
    kept = [(each.name.shard, each.name.epoch) for each in taken if isinstance(each, Request)]
    assert kept == [*((shard, epoch) for epoch in (1, 2) for shard in shards[1::2]), (0, 3)]
    assert len(taken) - len(kept) == len(shards)
