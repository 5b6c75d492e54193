from master_service.shell.jobs.queue import Claim, JobQueue


def queue_with(count, jobs):
    queue = JobQueue(count)
    for job in jobs:
        queue.add(Claim(job))
    return queue


def test_jobs_run_in_the_order_that_they_came():
    queue = queue_with(2, "abcd")
    assert list(queue.grant()) == ["a", "b"]
    queue.remove("c")
    assert list(queue.grant()) == []
    queue.remove("a")
    assert list(queue.grant()) == ["d"]


def test_a_job_that_stepped_aside_comes_back_before_the_queue_and_never_beyond_the_limit():
    queue = queue_with(1, "abc")
    assert list(queue.grant()) == ["a"]
    queue.step_aside("a")
    assert list(queue.grant()) == ["b"]
    queue.come_back("a")
    assert (list(queue.grant()), queue.held_by("")) == ([], 3)
    queue.remove("b")
    assert list(queue.grant()) == ["a"]


def test_owners_take_turns_however_many_jobs_one_of_them_queued_first():
    queue, order = JobQueue(1), []
    for job in ("a1", "a2", "a3", "a4", "b1", "b2", "c1"):
        queue.add(Claim(job, owner=job[0]))
    while granted := list(queue.grant()):
        order += granted
        queue.remove(granted[0])
    assert order == ["a1", "b1", "c1", "a2", "b2", "a3", "a4"]


def test_a_free_slot_goes_to_the_owner_with_the_fewest_jobs_running():
    queue = JobQueue(3)
    for job in ("a1", "a2", "a3", "a4"):
        queue.add(Claim(job, owner="a"))
    assert list(queue.grant()) == ["a1", "a2", "a3"]
    for job in ("b1", "b2"):
        queue.add(Claim(job, owner="b"))
    queue.remove("a1")
    assert list(queue.grant()) == ["b1"]
    queue.remove("b1")
    assert list(queue.grant()) == ["b2"], "though its turn was the last"


def test_memory_is_given_in_the_order_that_it_was_asked_for():
    queue = queue_with(3, "abcd")
    list(queue.grant())
    for job, share in (("a", 0.6), ("b", 0.6), ("c", 0.1)):
        queue.reserve(job, share)
    assert list(queue.grant()) == ["a"]  # and not d, since those that wait have their rows on the workers
    queue.remove("a")
    assert list(queue.grant()) == ["b", "c", "d"]


def test_jobs_that_are_short_of_memory_never_keep_its_holder_from_a_turn():
    queue = queue_with(1, "ab")
    for job in "ab":
        assert list(queue.grant()) == [job]
        queue.reserve(job, 0.6)
        if job == "a":
            assert list(queue.grant()) == ["a"]
            queue.step_aside("a")
    assert list(queue.grant()) == []
    queue.come_back("a")
    assert list(queue.grant()) == ["a"]


def test_of_two_jobs_that_give_way_to_each_other_one_goes_on():
    queue = queue_with(3, "ab")
    list(queue.grant())
    queue.give_way("a", "b")
    queue.give_way("b", "a")
    queue.add(Claim("c"))
    assert list(queue.grant()) == ["b", "c"]
    queue.remove("b")
    assert list(queue.grant()) == ["a"]


def test_suspects_run_alone_and_the_least_suspected_first():
    queue = JobQueue(4)
    for job, deaths in (("a", 1), ("b", 3), ("c", 2), ("d", 0)):
        queue.add(Claim(job, deaths=deaths))
    assert list(queue.grant()) == ["c"]
    queue.remove("c")
    assert list(queue.grant()) == ["b"]
    queue.acquit("b")
    assert list(queue.grant()) == ["a", "d"]
