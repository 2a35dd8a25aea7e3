import csv
import io

import numpy as np
import pytest
import scripted
from hypothesis import given, settings
from hypothesis import strategies as st

from pytdnns import InputError, Results
from pytdnns.io.history import History, read_history

NAMES = ["=1+1", "+a", "-b", "@c", "'d", 'say "e", f', "g;h", "Spitze ü 先", "../i/j", "<k>&", "$l$", "_m"]
characters = st.characters(exclude_categories=["Cs", "Cc", "Cf"]) | st.sampled_from("=+-@'\",; \t\n")


@settings(max_examples=60)
@given(st.dictionaries(st.text(characters, min_size=1, max_size=6), st.floats(allow_nan=False), min_size=1, max_size=4))
def test_any_name_and_number_comes_back(tmp_path_factory, row):
    row = {"step": 1} | {f"{name}.ux": value for name, value in row.items()}
    history = History()
    history.add_columns(row)
    history.append(row)
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(history.text().encode())
    assert {name: column[0] for name, column in read_history(path).items()} == row
    names, numbers = csv.reader(io.StringIO(history.text()))
    assert numbers[0] == "1"
    assert not any(name.lstrip().startswith(tuple("=+-@")) for name in names)


def test_names_stay_text_through_a_restart(tmp_path):
    output = tmp_path / "a [b] $c 'ü'"
    probes = dict.fromkeys(NAMES, (0, 0, 0))
    scripted.run(output, times=[0.3], probes=probes)
    history = scripted.run(output, times=[0.3, 0.6], probes=probes, restart=True).history
    assert list(history)[4:] == [f"{name}.ux" for name in NAMES]
    assert history["=1+1.ux"].tolist() == [0.3 / 3, 0.6 / 3]
    assert "'=1+1.ux," in (output / "history.csv").read_text("utf-8")


def test_a_row_that_is_being_written_is_not_read(tmp_path):
    (tmp_path / "history.csv").write_text("step,t\n1,0.5\n2,0.7")
    assert Results(tmp_path).history["t"].tolist() == [0.5]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_history_saved_on_windows_is_read(tmp_path, encoding):
    (tmp_path / "history.csv").write_bytes("step,ü.ux\r\n1,0.5\r\n".encode(encoding))
    assert np.array_equal(Results(tmp_path).history["ü.ux"], [0.5])


def test_a_folder_without_results_is_named(tmp_path):
    with pytest.raises(InputError, match="history.csv.*--output"):
        Results(tmp_path).history  # noqa: B018
    with pytest.raises(InputError, match="no converged step"):
        Results(tmp_path).fields()
