"""Who a call is from, by its token and certificate, and what is theirs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from grpc import StatusCode

from adadmm.wire.identities import REVOKED, Identity, Role, digest_of
from master_service.shell.refusals import Refusal


@dataclass(frozen=True)
class Caller:
    """All who have the shared token, or need none, are one owner, whose name is empty."""

    name: str = ""
    is_admin: bool = False
    origin: str = ""  # its address, after the name on its certificate under mutual TLS

    def may_see(self, owner: str) -> bool:
        return self.is_admin or owner == self.name


UNNAMED = Caller()


@dataclass(frozen=True)
class Proof:
    """What a call shows."""

    role: Role | None  # that its service is for: client or worker
    digest: str | None  # of its token
    certified: tuple[str, ...] | None = None  # the names on its certificate, under mutual TLS
    worker: str = ""  # the name that it joins under


class Register:
    """The tokens of one moment. They are found by digest, so the time that takes says nothing of any token."""

    def __init__(self, shared: Mapping[Role, Sequence[str]], identities: Sequence[Identity] | None) -> None:
        """`shared` has the tokens of clients and of workers. A role with none is open, unless there are identities."""
        self._shared = {role: set(map(digest_of, tokens)) for role, tokens in shared.items()}
        self._open: set[Role | None] = {role for role, tokens in shared.items() if not tokens and identities is None}
        if len(self._open) == len(shared):
            self._open.add(None)
        self._named = {each.digest: each for each in identities or () if each.digest != REVOKED}
        self._revoked = {each.name for each in identities or () if each.digest == REVOKED}
        self._roles = {each.name: each.role for each in identities or ()}

    @property
    def names_clients(self) -> bool:
        return any(role is not Role.WORKER for role in self._roles.values())

    @property
    def confuses_roles(self) -> bool:
        return bool(self._shared[Role.CLIENT] & self._shared[Role.WORKER])

    def admit(self, proof: Proof) -> Caller:
        """Raise `Refusal` unless the call may be made, or go on."""
        holder = self._holder(proof)
        for name in (holder.name, proof.worker, *(proof.certified or ())):
            if name in self._revoked:
                raise Refusal(StatusCode.UNAUTHENTICATED, f"the name {name!r} has been revoked")
        if proof.worker:
            self._check_worker(proof, holder.name)
        return holder

    def _holder(self, proof: Proof) -> Caller:
        if proof.role in self._open:
            return UNNAMED
        if proof.digest is None:
            raise Refusal(StatusCode.UNAUTHENTICATED, f"this call needs the {proof.role} token")
        if named := self._named.get(proof.digest):
            caller = Caller(named.name, named.role is Role.ADMIN)
            holds = [Role.WORKER if named.role is Role.WORKER else Role.CLIENT]
        else:
            caller, holds = UNNAMED, [role for role, digests in self._shared.items() if proof.digest in digests]
        if proof.role in holds:
            return caller
        if holds:
            problem = f"this call needs the {proof.role} token, not the {holds[0]} token"
            raise Refusal(StatusCode.PERMISSION_DENIED, problem)
        raise Refusal(StatusCode.UNAUTHENTICATED, "the token is wrong, or has been withdrawn")

    def _check_worker(self, proof: Proof, holder: str) -> None:
        """A name that has a token of its own is not for the shared one, unless a certificate vouches for it."""
        if proof.certified is not None and proof.worker not in proof.certified:
            problem = f"its certificate is for {repr(proof.certified[0]) if proof.certified else 'no name'}"
        elif holder and holder != proof.worker:
            problem = f"its token is for {holder!r}"
        elif not holder and proof.certified is None and self._roles.get(proof.worker) is Role.WORKER:
            problem = "that name has a token of its own"
        else:
            return
        raise Refusal(StatusCode.PERMISSION_DENIED, f"the worker is named {proof.worker!r}, but {problem}")
