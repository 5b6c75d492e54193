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


def test_memory_is_given_in_the_order_that_it_was_asked_for():
    slots = slots_with(3, "abcd")
    list(slots.grant())
    for job, share in (("a", 0.6), ("b", 0.6), ("c", 0.1)):
        slots.reserve(job, share)
    assert list(slots.grant()) == ["a"]  # and not d, since those that wait have their rows on the workers
    slots.remove("a")
    assert list(slots.grant()) == ["b", "c", "d"]


def test_jobs_that_are_short_of_memory_never_keep_its_holder_from_a_slot():
    slots = slots_with(1, "ab")
    for job in "ab":
        assert list(slots.grant()) == [job]
        slots.reserve(job, 0.6)
        if job == "a":
            assert list(slots.grant()) == ["a"]
            slots.step_aside("a")
    assert list(slots.grant()) == []
    slots.come_back("a")
    assert list(slots.grant()) == ["a"]


def test_of_two_jobs_that_give_way_to_each_other_one_goes_on():
    slots = slots_with(3, "ab")
    list(slots.grant())
    slots.give_way("a", "b")
    slots.give_way("b", "a")
    slots.add(Claim("c"))
    assert list(slots.grant()) == ["b", "c"]
    slots.remove("b")
    assert list(slots.grant()) == ["a"]


def test_suspects_run_alone_and_the_least_suspected_first():
    slots = Slots(4)
    for job, deaths in (("a", 1), ("b", 3), ("c", 2), ("d", 0)):
        slots.add(Claim(job, deaths=deaths))
    assert list(slots.grant()) == ["c"]
    slots.remove("c")
    assert list(slots.grant()) == ["b"]
    slots.acquit("b")
    assert list(slots.grant()) == ["a", "d"]
