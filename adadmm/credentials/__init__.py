"""A folder with a deployment's authority, certificates and tokens."""

from adadmm.credentials.certificates import expiring
from adadmm.credentials.folder import make_credentials

__all__ = ["expiring", "make_credentials"]
