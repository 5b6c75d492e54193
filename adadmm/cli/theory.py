"""`adadmm theory`"""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from adadmm.command.exits import remark


def theory(
    lipschitz: Annotated[float, typer.Option(metavar="L", help="The Lipschitz constant of each ∇f_i.")],
    sigma2: Annotated[float, typer.Option(metavar="σ²", help="The modulus of strong convexity.")],
    shards: Annotated[int, typer.Option(metavar="N", help="How many shards there are.")],
    tau: Annotated[int, typer.Option(metavar="T", help="The delay bound.")],
    most_arrivals: Annotated[
        int | None, typer.Option(metavar="S", help="The most shards that arrive at one step. All, unless given.")
    ] = None,
    c: Annotated[float | None, typer.Option("--c", metavar="C", help="Use Theorem 2, with this constant.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with the numbers as strings.")] = False,
) -> None:
    """Give the rho, gamma and rate of the paper's theorems."""
    from adadmm.maths.theory import guarantee

    arrivals = shards if most_arrivals is None else most_arrivals
    found = asdict(guarantee(lipschitz=lipschitz, sigma2=sigma2, shards=shards, most_arrivals=arrivals, tau=tau, c=c))
    if as_json:
        print(json.dumps({name: str(value) for name, value in found.items()}, indent=2))  # they may overflow a float
        return
    for name, value in found.items():
        print(f"{name:<16}{value:.10g}")
    remark(
        f"By Theorem {1 if c is None else 2}, the gap shrinks by the share one_minus_rate at each step. "
        "The conditions are sufficient, and very cautious."
    )
