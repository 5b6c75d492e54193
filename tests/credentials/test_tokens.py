"""Named tokens, as the master's register judges them."""

import pytest

from adadmm.credentials import make_credentials
from adadmm.errors import InputError
from adadmm.wire.identities import Role, digest_of, read_identities
from adadmm.wire.security import read_token, read_tokens
from master_service.shell.access.callers import Caller, Proof, Register
from master_service.shell.refusals import Refusal

DIGEST = "0" * 64


def caller(folder, token, role=Role.CLIENT, **shown):
    """Who the master takes that for, or why it refuses."""
    shared = {each: read_tokens(folder / f"{each}.token") for each in (Role.CLIENT, Role.WORKER)}
    try:
        return Register(shared, read_identities(folder / "identities")).admit(Proof(role, digest_of(token), **shown))
    except Refusal as refusal:
        return str(refusal)


@pytest.fixture
def keys(tmp_path):
    make_credentials(tmp_path, [], ["north"], clients=["ann"], admins=["root"])
    return tmp_path


def test_each_token_is_its_holders_and_none_is_in_the_masters_file(keys):
    tokens = [read_token(keys / f"{stem}.token") for stem in ("client", "client-ann", "admin-root", "worker-north")]
    assert [caller(keys, token) for token in tokens] == [
        *(Caller(), Caller("ann"), Caller("root", is_admin=True)),
        "this call needs the client token, not the worker token",
    ]
    assert not any(token in (keys / "identities").read_text() for token in tokens)


def test_a_sites_name_needs_its_token_or_its_certificate(keys):
    shared, own = (read_token(keys / f"{stem}.token") for stem in ("worker", "worker-north"))
    assert caller(keys, own, Role.WORKER, worker="north") == Caller("north")
    assert caller(keys, shared, Role.WORKER, worker="north", certified=("north",)) == Caller()
    assert caller(keys, shared, Role.WORKER, worker="north").endswith("that name has a token of its own")
    assert caller(keys, own, Role.WORKER, worker="south").endswith("its token is for 'north'")


def test_shared_tokens_overlap_on_lines_of_the_masters_file(keys):
    (keys / "client.token").write_text("old\nnew\n")
    assert [caller(keys, token) == Caller() for token in ("old", "new", "other")] == [True, True, False]


def test_only_rotating_undoes_a_revocation_and_the_old_token_stays_out(keys):
    old = read_token(keys / "client-ann.token")
    make_credentials(keys, [], revoke=["ann"])
    with pytest.raises(InputError, match="ann has been revoked; `--rotate ann`"):
        make_credentials(keys, [], clients=["ann"])
    make_credentials(keys, [], rotate=["ann"])
    assert caller(keys, read_token(keys / "client-ann.token")) == Caller("ann")
    assert caller(keys, old) == "the token is wrong, or has been withdrawn"


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"admins": ["ann"]}, "ann has the role client"),
        ({"clients": ["bob"], "revoke": ["anne"]}, "has no name 'anne'"),
        ({"clients": ["../ann"]}, "client"),
    ],
)
def test_a_bad_change_writes_nothing(keys, changes, complaint):
    before = {path: path.read_bytes() for path in keys.iterdir()}
    with pytest.raises(InputError, match=complaint):
        make_credentials(keys, [], **changes)
    assert {path: path.read_bytes() for path in keys.iterdir()} == before


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("\n", "is empty"),
        ("sesame", "line 1: expected client, admin or worker"),
        ("# ours\nclient ann sesame", "line 2: the third word must be"),
        (f"client ann {DIGEST}\nclient bob {DIGEST}", "bob has the token of ann"),
        (f"client ann {DIGEST}\nadmin ann revoked", "ann has the role client already"),
    ],
)
def test_a_bad_identities_file_is_refused_without_showing_a_token(tmp_path, content, complaint):
    (tmp_path / "identities").write_text(content)
    with pytest.raises(InputError, match=complaint) as raised:
        read_identities(tmp_path / "identities")
    assert "sesame" not in str(raised.value)
