"""What a worker takes from its environment. A client that is not for an emulator is a mock."""

import os
from unittest import mock

import pytest
from moto.s3.models import get_canned_acl
from pyarrow import fs

from adadmm.data.sources.stores.clients import client_of
from adadmm.errors import InputError
from tests.data.stores.gateway import Fault

ROW = b"a,y\n1,2\n"


def test_a_bucket_in_another_region_is_found_there(load, s3):
    moved = Fault(301, "PermanentRedirect", (("x-amz-bucket-region", "eu-north-1"),))
    s3.gateway.fault = lambda request: None if "/eu-north-1/s3/" in request.headers["Authorization"] else moved
    s3.put("north/a.csv", ROW)
    for name in ("north/a.csv", "north", "north/*.csv"):
        assert load(s3.files(name), target="y").features == {"a": [1]}


def test_an_anonymous_worker_signs_nothing(load, s3, monkeypatch):
    s3.put("public.csv", ROW).set_acl(get_canned_acl("public-read"))
    s3.gateway.fault = lambda request: Fault(403, "AccessDenied") if "Authorization" in request.headers else None
    with pytest.raises(InputError, match=r"ACCESS_DENIED.*AWS_NO_SIGN_REQUEST"):
        s3.files("public.csv")
    monkeypatch.setenv("AWS_NO_SIGN_REQUEST", "yes")
    assert load(s3.files("public.csv"), target="y").features == {"a": [1]}


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["AZURE_STORAGE_SAS_TOKEN", "AZURE_NO_SIGN_REQUEST"])
def test_azure_without_a_key(emulator, monkeypatch, setting):
    with emulator("az").in_use() as store, monkeypatch.context() as patch:
        patch.setenv("AZURE_STORAGE_CONNECTION_STRING", f"AccountName=account;BlobEndpoint={store.gateway.url}/account")
        patch.setenv(setting, "sv=2022-11-02&sig=secret" if "SAS" in setting else "yes")
        signed = []
        store.gateway.fault = lambda request: signed.append("Authorization" in request.headers)
        with pytest.raises(InputError) as caught:  # since the container is private, and the token is made up
            store.files("a.csv")
    assert signed and not any(signed)
    assert all(("sig=secret" in each.path) == ("SAS" in setting) for each in store.gateway.seen)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("scheme", "settings", "expected"),
    [
        ("s3", {"AWS_DEFAULT_REGION": "eu-west-2"}, {"region": "eu-west-2", "endpoint_override": None}),
        (
            "s3",
            {"AWS_ACCESS_KEY_ID": "k", "AWS_SECRET_ACCESS_KEY": "s", "AWS_SESSION_TOKEN": "t"},
            {"access_key": "k", "secret_key": "s", "session_token": "t"},
        ),
        ("gs", {}, {"anonymous": False}),
        ("gs", {"GS_NO_SIGN_REQUEST": "YES"}, {"anonymous": True}),
        ("az", {"AZURE_STORAGE_ACCOUNT": "a", "AZURE_STORAGE_KEY": "k"}, {"account_key": "k"}),
        (
            "az",
            {"AZURE_STORAGE_CONNECTION_STRING": "AccountName=a;AccountKey=k==;EndpointSuffix=cloud.example"},
            {
                "account_key": "k==",
                "blob_storage_authority": ".blob.cloud.example",
                "dfs_storage_authority": ".dfs.cloud.example",
                "blob_storage_scheme": "https",
            },
        ),
    ],
)
def test_settings_reach_arrow(scheme, settings, expected):
    kind = {"s3": "S3FileSystem", "gs": "GcsFileSystem", "az": "AzureFileSystem"}[scheme]
    with mock.patch.object(fs, kind) as client, mock.patch.dict(os.environ, settings, clear=True):
        client_of(scheme)
    assert expected.items() <= client.call_args.kwargs.items()


@mock.patch.object(fs, "AzureFileSystem", None)
@mock.patch.dict(os.environ, clear=True)
def test_azure_needs_an_account():
    with pytest.raises(InputError, match="AZURE_STORAGE_ACCOUNT"):
        client_of("az")
