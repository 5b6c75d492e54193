"""`adadmm test`."""

from typing import TYPE_CHECKING, Annotated

import typer

from adadmm.cli.models import ModelPath
from adadmm.cli.outcome import write_text
from adadmm.command.exits import remark
from adadmm.errors import OptionError
from adadmm.text.inert import for_terminal

if TYPE_CHECKING:
    from adadmm.model.file.content import ModelFile
    from adadmm.model.inference.significance import Significance


def test(
    model: ModelPath,
    other: Annotated[
        str | None, typer.Argument(metavar="[OTHER]", help="A model of the same rows with more terms, or fewer.")
    ] = None,
    *,
    terms: Annotated[
        list[str] | None, typer.Option("--term", metavar="TERM", help="Test only this term or feature. Repeatable.")
    ] = None,
    jointly: Annotated[bool, typer.Option("--jointly", help="Test the terms together, and not one by one.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print only the table, as CSV.")] = False,
) -> None:
    """Test whether terms matter.

    With one model, each term gets a Wald test. Two models are compared by a likelihood-ratio test.
    """
    from adadmm.model.file.reading import read_model_file
    from adadmm.model.inference.ratio import likelihood_ratio
    from adadmm.model.inference.significance import table_of
    from adadmm.model.summary import kind_of_errors

    if other is not None and (terms or jointly):
        raise OptionError("term" if terms else "jointly", "is for one model; two are compared as they are")
    if jointly and not terms:
        raise OptionError("jointly", "needs the terms to test, each as a --term")
    content = read_model_file(model)
    if other is None:
        tests = _wald_tests(content, terms or [], jointly)
        title = f"Wald tests that the coefficients are 0, with {kind_of_errors(content)}"
        if (freedom := next((each.residual_degrees_of_freedom for each in tests), None)) is not None:
            title += f" and {freedom:,.12g} residual degrees of freedom"
    else:
        tests, title = [likelihood_ratio(content, read_model_file(other))], "Likelihood-ratio test of what is added"
    table = table_of(tests)
    write_text(None, table.to_csv() if as_csv else f"{for_terminal(title)}\n{table}\n")
    for warning in dict.fromkeys(warning for each in tests for warning in each.warnings):
        remark(f"Warning: {warning}")


def _wald_tests(model: "ModelFile", terms: list[str], jointly: bool) -> "list[Significance]":
    from adadmm.model.inference.wald import Wald

    wald = Wald(model)
    if not terms:
        return wald.of_each_term()
    return [wald.of_terms(terms)] if jointly else [wald.of_terms([term]) for term in terms]
