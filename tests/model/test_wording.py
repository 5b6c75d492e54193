import pandas as pd
import pytest

from adadmm import InputError, OptionError
from adadmm.model.wording import Wording


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("leave it out with --drop 'a b', or use --categorical", "leave it out with drop=['a b'], or use categorical="),
        ("use --missing mean, or --literal-na if so", "use missing='mean', or literal_na=True if so"),
        ("use --header or --no-header", "use header=True or header=False"),
        ("say --decimal . or --decimal ,", "say decimal='.' or decimal=','"),
        ("--missing-value makes it numeric", "missing_values= makes it numeric"),
        (
            "use --dispersion pearson or --loss negative_binomial",
            "use dispersion='pearson' or loss='negative_binomial'",
        ),
        ("use --link log, --metric diagonal or --l1-ratio 0.5.", "use link='log', metric='diagonal' or l1_ratio=0.5."),
        ("use --type rate", "use type='rate'"),
        ("start the workers with --allow-s3", "start the workers with --allow-s3"),
        ("here has '--drop'", "here has '--drop'"),
        ("data.parquet, row 2: wrong", "data.parquet, row 2: wrong"),
    ],
)
def test_flags_become_keywords(flags, keywords):
    assert Wording()(flags) == keywords


def test_rows_in_memory_get_their_labels():
    frame = pd.DataFrame({"a": [1, 2]}, index=[40, 7])
    assert Wording.of_rows(frame)("data.parquet, row 2: wrong") == "the data, row 2 (index 7): wrong"
    assert Wording.of_rows([[1], [2]])("the data, row 2: wrong") == "the data, row 2 (index 1): wrong"
    assert Wording.of_rows(frame)("data.npz has no column") == "the data has no column"


def test_an_error_keeps_its_kind_and_its_words_for_the_command_line():
    with pytest.raises(InputError) as caught, Wording().errors():
        raise OptionError("target", "if it has one, use --header")
    assert (caught.value.field, caught.value.problem) == ("target", "if it has one, use header=True")
    assert caught.value.with_flags.problem == "if it has one, use --header"
