"""A client of each kind of store. Its endpoint and its credentials come only from this process's environment."""

import os
from datetime import timedelta
from typing import Any

from pyarrow import fs

from adadmm.errors import InputError

_CONNECT_SECONDS, _REQUEST_SECONDS = 10, 60  # a store that is silent for longer counts as an outage
_UNSIGNED = {"s3": "AWS_NO_SIGN_REQUEST", "gs": "GS_NO_SIGN_REQUEST", "az": "AZURE_NO_SIGN_REQUEST"}
_NO_SIGNATURE = "?anonymous"  # as a token, it keeps Arrow from looking for credentials, and Azure ignores it


def client_of(scheme: str, region: str | None = None) -> fs.FileSystem:
    """`region` is where an S3 bucket has turned out to be."""
    try:
        return _s3(region) if scheme == "s3" else _google() if scheme == "gs" else _azure()
    except (ImportError, AttributeError):
        raise InputError(f"the worker's pyarrow was built without {scheme}://; install the one from PyPI") from None


def how_to_sign(scheme: str) -> str:
    """Advice for a worker that has been denied access."""
    if _is_on(switch := _UNSIGNED[scheme]):
        return f"the worker sends no credentials, since {switch} is set"
    return f"check the worker's credentials, or for a public bucket set {switch}=yes"


def _s3(region: str | None) -> fs.FileSystem:
    """Keys in the environment are handed over, so that the client sets up no search for others."""
    options: dict[str, Any] = {}
    key, secret = _setting("AWS_ACCESS_KEY_ID"), _setting("AWS_SECRET_ACCESS_KEY")
    if _is_on(_UNSIGNED["s3"]):
        options = {"anonymous": True}
    elif key and secret:
        options = {"access_key": key, "secret_key": secret, "session_token": _setting("AWS_SESSION_TOKEN")}
    return fs.S3FileSystem(
        endpoint_override=_setting("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"),
        region=region or _setting("AWS_REGION", "AWS_DEFAULT_REGION"),
        connect_timeout=_CONNECT_SECONDS,
        request_timeout=_REQUEST_SECONDS,
        **options,
    )


def _google() -> fs.FileSystem:
    """As in Google's own libraries, an emulator is sent no credentials."""
    emulator = _setting("STORAGE_EMULATOR_HOST")
    options: dict[str, Any] = {"retry_time_limit": timedelta(seconds=1)}  # or it would try for a quarter of an hour
    if emulator:
        options["scheme"], options["endpoint_override"] = _split(emulator, "http")
    return fs.GcsFileSystem(anonymous=bool(emulator) or _is_on(_UNSIGNED["gs"]), **options)


def _azure() -> fs.FileSystem:
    pairs = (pair.partition("=") for pair in (_setting("AZURE_STORAGE_CONNECTION_STRING") or "").split(";"))
    stated = {key.strip().lower(): value.strip() for key, _, value in pairs}
    account = stated.get("accountname") or _setting("AZURE_STORAGE_ACCOUNT")
    key = stated.get("accountkey") or _setting("AZURE_STORAGE_KEY")
    token = stated.get("sharedaccesssignature") or _setting("AZURE_STORAGE_SAS_TOKEN")
    endpoint = stated.get("blobendpoint") or _setting("AZURE_STORAGE_SERVICE_ENDPOINT")
    if not endpoint and (suffix := stated.get("endpointsuffix")):
        endpoint = f"{account}.blob.{suffix}"
    if not account:
        raise InputError("az:// needs the account's name in the worker's environment, as AZURE_STORAGE_ACCOUNT")
    options: dict[str, Any] = _azure_endpoint(endpoint, account) if endpoint else {}
    if _is_on(_UNSIGNED["az"]):
        options["sas_token"] = _NO_SIGNATURE
    elif key:
        options["account_key"] = key
    elif token:
        options["sas_token"] = "?" + token.removeprefix("?")
    try:
        return fs.AzureFileSystem(account, **options)
    except TypeError:
        raise InputError("az:// with a token, or with no signature, needs pyarrow 20 or later on the worker") from None


def _azure_endpoint(url: str, account: str) -> dict[str, str]:
    """Arrow adds the account itself: before an authority that starts with a dot, and after any other."""
    scheme, place = _split(url, "https")
    blob = place.removeprefix(account) if place.startswith(f"{account}.") else place.removesuffix(f"/{account}")
    return {
        "blob_storage_scheme": scheme,
        "dfs_storage_scheme": scheme,
        "blob_storage_authority": blob,
        "dfs_storage_authority": blob.replace(".blob.", ".dfs.", 1),
    }


def _split(url: str, default_scheme: str) -> tuple[str, str]:
    scheme, _, place = url.rstrip("/").rpartition("://")
    return scheme or default_scheme, place


def _setting(*names: str) -> str | None:
    return next(filter(None, map(os.environ.get, names)), None)


def _is_on(name: str) -> bool:
    return os.environ.get(name, "").lower() in ("1", "yes", "true", "on")
