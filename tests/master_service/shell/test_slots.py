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


def test_owners_take_turns_however_many_jobs_one_of_them_queued_first():
    slots, order = Slots(1), []
    for job in ("a1", "a2", "a3", "a4", "b1", "b2", "c1"):
        slots.add(Claim(job, owner=job[0]))
    while granted := list(slots.grant()):
        order += granted
        slots.remove(granted[0])
    assert order == ["a1", "b1", "c1", "a2", "b2", "a3", "a4"]


def test_a_free_slot_goes_to_the_owner_with_the_fewest_jobs_running():
    slots = Slots(3)
    for job in ("a1", "a2", "a3", "a4"):
        slots.add(Claim(job, owner="a"))
    assert list(slots.grant()) == ["a1", "a2", "a3"]
    for job in ("b1", "b2"):
        slots.add(Claim(job, owner="b"))
    slots.remove("a1")
    assert list(slots.grant()) == ["b1"]
    slots.remove("b1")
    assert list(slots.grant()) == ["b2"], "though its turn was the last"
