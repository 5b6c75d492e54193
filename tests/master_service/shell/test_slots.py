from master_service.shell.slots import Claim, Slots


def slots_with(count, jobs):
    slots = Slots(count)
    for job in jobs:
        slots.add(Claim(job))
    return slots


def test_jobs_run_in_the_order_that_they_came():
    slots = slots_with(2, "abcd")
    assert list(slots.grant()) == ["a", "b"]
    slots.remove("c")
    assert list(slots.grant()) == []
    slots.remove("a")
    assert list(slots.grant()) == ["d"]


def test_a_job_that_stepped_aside_comes_back_before_the_queue_and_never_beyond_the_limit():
    slots = slots_with(1, "abc")
    assert list(slots.grant()) == ["a"]
    slots.step_aside("a")
    assert list(slots.grant()) == ["b"]
    slots.come_back("a")
    assert (list(slots.grant()), slots.held_by("")) == ([], 3)
    slots.remove("b")
    assert list(slots.grant()) == ["a"]
