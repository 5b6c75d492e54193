"""A simulated member: its own folder, behind the gate that a real worker has."""

from dataclasses import replace
from pathlib import Path

from adadmm.data.part import read_part
from adadmm.data.sources.files import DataFile, confined_files
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.shard.layers import Source
from adadmm_simulator.cluster import Machine
from worker_service.holdings import ReadPart
from worker_service.predicting.parts import Premises


def site(
    root: str | Path, rules: PrivacyRules | None = None, output_root: str | None = None, name: str = ""
) -> Machine:
    """As `adadmm-worker --private-root ROOT --name NAME`."""
    limits = replace(rules or PrivacyRules(), site=name)

    def files(source: Source) -> list[DataFile]:
        return [file for name in source.data for file in confined_files(str(root), name.removeprefix("private://"))]

    def read(source: Source) -> ReadPart:
        share = source.part, source.parts
        return read_part(
            files(source), *share, source.options, source.rule, as_text=source.as_text, privacy=limits, side=source.side
        )

    return Machine(read=read, rules=limits, premises=Premises(files, output_root))
