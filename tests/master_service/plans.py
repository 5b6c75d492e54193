"""Plans with no job around them."""

import numpy as np

from adadmm.data.terms.encoding import ColumnEncoding, Encoding
from adadmm.queries.moments import Moments
from adadmm.spec import Spec
from master_service.plan.plan import plan_of


def planned(width=3, shards=2, *, rows=1000, mean=0.0, labels=(), **options):
    """For columns named 1, 2, ... of unit variance."""
    encoding = Encoding(columns=tuple(ColumnEncoding(str(j + 1)) for j in range(width)), labels=labels)
    ones, weight = np.ones(width), rows / shards
    moments = Moments(weight, np.arange(width), mean * ones, weight * ones, np.abs(mean) + 3 * ones, np.ones(2))
    return plan_of(Spec(**{"loss": "squared"} | options), encoding, rows, [moments] * shards)
