"""Upload what a spec names on this machine, in the form that the master and its workers can read."""

import io
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from adadmm.client.inputs import Errand, StagedSpec
from adadmm.data.sources.files import DataFile
from adadmm.errors import InputError
from adadmm.model.file.travel import LONGEST_INLINE
from adadmm.spec.spec import MEMORY, Spec
from adadmm.versions.capabilities import PACKED_ROWS, needs_of

if TYPE_CHECKING:
    from adadmm.client.connection import Connection


def with_uploaded_data(staging: StagedSpec, errand: Errand, connection: "Connection") -> Spec:
    spec = staging.spec
    if staging.files or staging.memory:
        connection.require(needs_of(spec))  # before an upload that may be long
    if staging.memory is not None:
        from adadmm.client.handover import upload_file, upload_packed  # which import NumPy and Arrow

        upload = upload_packed if spec.format is None and _may_pack(errand, connection) else upload_file
        return replace(spec, data=(upload(staging.memory, connection.upload),))
    return replace(spec, data=(connection.upload(staging.files),)) if staging.files else spec


def with_short_model(spec: Spec, connection: "Connection") -> Spec:
    if spec.model is None or len(spec.model) <= LONGEST_INLINE:
        return spec
    connection.require(needs_of(spec))
    text = spec.model.encode()
    return replace(spec, model=connection.upload([DataFile("model.json", len(text), "", partial(io.BytesIO, text))]))


def _may_pack(errand: Errand, connection: "Connection") -> bool:
    """A job that exists gets its rows as it first did. A new one does not shut out a worker that is too old."""
    if errand.job_id is None:
        return True  # only workers that read packed rows can keep loaded data
    if errand.may_repeat:
        with suppress(InputError):  # there is no such job
            return connection.job(errand.job_id).data[0].startswith(MEMORY)
    return connection.all_declare(PACKED_ROWS)
