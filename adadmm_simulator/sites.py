"""A simulated member: its own folder, behind the gate that a real worker has."""

from pathlib import Path

from adadmm.data.part import read_part
from adadmm.data.sources.files import confined_files
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.shard.layers import Source
from adadmm_simulator.cluster import Machine
from worker_service.holdings import ReadPart


def site(root: str | Path, rules: PrivacyRules | None = None) -> Machine:
    """As `adadmm-worker --private-root ROOT`."""
    limits = rules or PrivacyRules()

    def read(source: Source) -> ReadPart:
        files = [file for name in source.data for file in confined_files(str(root), name.removeprefix("private://"))]
        share = source.part, source.parts
        return read_part(
            files, *share, source.options, source.rule, as_text=source.as_text, privacy=limits, side=source.side
        )

    return Machine(read=read, rules=limits)
