"""Object stores on loopback, each behind a gateway, with the environment that leads a worker there and nowhere else."""

import base64
import json
import logging
import os
import sys
from collections.abc import Callable
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from typing import NamedTuple
from unittest import mock
from urllib.parse import quote

from pyarrow import fs

from adadmm.data.sources.stores.objects import object_files
from tests.data.stores.gateway import Gateway
from tests.services.servers import free_port, program, serving

ACCOUNT, KEY = "account", base64.b64encode(b"a key for tests").decode()
_SETTINGS = ("AWS_", "AZURE_", "GOOGLE_", "GS_", "STORAGE_EMULATOR_")


class Store(NamedTuple):
    """It has one bucket, named so."""

    scheme: str
    gateway: Gateway
    put: Callable[[str, bytes], object]  # which passes the gateway by
    settings: dict[str, str]

    def url(self, key=""):
        return f"{self.scheme}://bucket/{key}".rstrip("/")

    def files(self, key):
        return object_files(self.url(key), [self.url()])

    @contextmanager
    def in_use(self):
        """With no other store's settings in the environment, such as a developer's own keys."""
        self.gateway.reset()
        others = {name: value for name, value in os.environ.items() if not name.startswith(_SETTINGS)}
        with mock.patch.dict(os.environ, {**others, **self.settings, "no_proxy": "127.0.0.1"}, clear=True):
            yield self


@contextmanager
def s3():
    from moto.s3.models import s3_backends
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    backend = s3_backends["123456789012"]["aws"]
    backend.create_bucket("bucket", "us-east-1")
    keys = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test", "AWS_EC2_METADATA_DISABLED": "true"}
    try:
        with closing(Gateway(server.get_host_and_port()[1])) as gateway:
            settings = {"AWS_ENDPOINT_URL_S3": gateway.url, "AWS_REGION": "us-east-1", **keys}
            yield Store("s3", gateway, lambda key, body: backend.put_object("bucket", key, body), settings)
    finally:
        server.stop()
        s3_backends.reset()
        s3_backends.bucket_accounts.clear()  # which that leaves


@contextmanager
def gs():
    """Arrow holds the interpreter lock while a download from Google begins, so only another process can answer it.

    For that reason the settings lead past the gateway, which is for workers in processes of their own.
    """
    port = free_port()
    flags = ["--host=127.0.0.1", f"--port={port}", "--in-memory", "--default-bucket=bucket", "--quiet"]

    def put(key, body):
        with closing(HTTPConnection("127.0.0.1", port)) as connection:
            path = f"/upload/storage/v1/b/bucket/o?uploadType=media&name={quote(key, safe='')}"
            connection.request("POST", path, body, {"Content-Type": "application/octet-stream"})
            assert json.load(connection.getresponse())["name"] == key

    with (
        serving([sys.executable, "-m", "gcp_storage_emulator", "start", *flags], port),
        closing(Gateway(port)) as gateway,
    ):
        yield Store("gs", gateway, put, {"STORAGE_EMULATOR_HOST": f"http://127.0.0.1:{port}"})


@contextmanager
def az():
    port = free_port()
    flags = ["--disableTelemetry", "--inMemoryPersistence", "--skipApiVersionCheck", "--silent"]
    command = [program("azurite-blob"), "--blobHost", "127.0.0.1", "--blobPort", str(port), *flags]
    with serving(command, port, AZURITE_ACCOUNTS=f"{ACCOUNT}:{KEY}"), closing(Gateway(port)) as gateway:
        place = {"authority": f"127.0.0.1:{port}", "scheme": "http"}
        places = {f"{api}_storage_{part}": value for api in ("blob", "dfs") for part, value in place.items()}
        owner = fs.AzureFileSystem(ACCOUNT, account_key=KEY, **places)
        owner.create_dir("bucket")

        def put(key, body):
            with owner.open_output_stream(f"bucket/{key}", compression=None) as blob:
                blob.write(body)

        stated = f"AccountName={ACCOUNT};AccountKey={KEY};BlobEndpoint={gateway.url}/{ACCOUNT};"
        yield Store("az", gateway, put, {"AZURE_STORAGE_CONNECTION_STRING": stated})
