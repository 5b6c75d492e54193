"""Where data is: the kinds of object store, and other spellings."""

import re
from urllib.parse import unquote

STORES = ("s3", "gs", "az")  # a worker reads each under the prefixes of its --allow-SCHEME

_LOCAL_URL = re.compile(r"file://(?:localhost)?(/.*)", re.IGNORECASE | re.DOTALL)
_ALIASES = {"s3a": "s3", "s3n": "s3", "gcs": "gs", "abfs": "az", "abfss": "az"}


def plain_location(location: str) -> str:
    """A file:// URL as a path, and a store by its own scheme, as s3:// for Hadoop's s3a://."""
    if local := _LOCAL_URL.fullmatch(location):
        return unquote(local[1])
    scheme, separator, rest = location.partition("://")
    return _ALIASES.get(scheme, scheme) + separator + rest if separator else location
