"""Other spellings of where data is."""

import re
from urllib.parse import unquote

_LOCAL_URL = re.compile(r"file://(?:localhost)?(/.*)", re.IGNORECASE | re.DOTALL)
_HADOOP_S3 = re.compile(r"^s3[an]://")


def plain_location(location: str) -> str:
    """A file:// URL as a path, and Hadoop's s3a:// as s3://. Peers of every release know those."""
    local = _LOCAL_URL.fullmatch(location)
    return unquote(local[1]) if local else _HADOOP_S3.sub("s3://", location)
