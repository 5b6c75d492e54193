"""Hold a member's refusal until the others have had their say, so that one run tells of them all."""

from collections.abc import Mapping, Sequence

from adadmm.errors import InputError
from adadmm.language.mistakes import signed
from adadmm.tasks import DECLINED
from master_service.shards.slot import Slot

PATIENCE_SECONDS = 20.0  # for a member that is still reading, or whose owner has yet to approve


class MembersError(InputError):
    """What each member refuses, and then what is wrong between them."""

    def __init__(self, refusals: Mapping[str, Sequence[str]], between: Sequence[str] = ()) -> None:
        self.refusals = refusals
        members: dict[str, list[str]] = {}
        for member, told in refusals.items():
            for each in told:
                members.setdefault(each, []).append(member)
        lines = [*(signed(told, *own) for told, own in members.items()), *between]
        listing = "".join(f"\n- {line}" for line in lines)
        super().__init__(lines[0] if len(lines) == 1 else f"the members refuse the job:{listing}")


class HeldRefusals:
    """The task of a member that has refused stays open, so whatever waits for it goes no further."""

    def __init__(self) -> None:
        self._told: dict[str, str] = {}
        self._deadline = 0.0

    def add(self, member: str, message: str, now: float) -> None:
        if message == DECLINED or not self._told:
            self._deadline = now + PATIENCE_SECONDS * (message != DECLINED)
        self._told[member] = message

    def due(self, slots: Sequence[Slot], now: float) -> MembersError | None:
        """Once. A member that is absent is not waited for."""
        if not self._told:
            return None
        awaited = (slot for slot in slots if slot.queue and slot.worker and slot.owner not in self._told)
        if now < self._deadline and any(awaited):
            return None
        told, self._told = self._told, {}
        return MembersError({slot.owner: [told[slot.owner]] for slot in slots if slot.owner and slot.owner in told})
