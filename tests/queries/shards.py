"""Shards with no worker around them."""

from adadmm.data.terms.encoding import Encoding
from adadmm.shard.layers import ShardRows
from adadmm.shard.shard import Shard
from adadmm.spec.spec import LossOptions


def shard_of(rows, loss, start, stop):
    encoding = Encoding(sparse=True, sparse_width=rows.width, labels=("0", "1", "2"))
    return Shard(rows.between(start, stop), ShardRows(encoding, LossOptions(loss=loss), "", start, stop, start))
