import pytest

from arrayctl.controller.config.positions import read_positions

SAVED = {
    "one a line": "0\n1\n2.5\n7\n",
    "comments and blank lines": "# surveyed\n0\n\n1  # moved\n2.5\n7",
    "title": "Element positions\n0\n1\n2.5\n7\n",
    "one row": "0,1,2.5,7\n",
    "one row with spaces": "0 1  2.5 7\n",
    "a list": "[0, 1, 2.5, 7]\n",
    "a list over lines": "[\n  0,\n  1,\n  2.5,\n  7\n]\n",
    "one row with decimal commas": "0;1;2,5;7\n",
    "decimal commas": "0\n1\n2,5\n7\n",
    "header and decimal commas": "Position\n0\n1\n2,5\n7\n",
    "savetxt": "0.000e+00\n1.000e+00\n2.500e+00\n7.000e+00\n",
    "table out of order": "Roof\nElement;Position;Note\n3;7;\n0;0;a, b\n;;\n1;1\n2.0;2,5\n",
    "table with spaces": "element position\n0 0\n1 1\n2 2.5\n3 7\n",
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_positions_as_people_save_them_are_read_alike(tmp_path, text, encoding):
    (tmp_path / "x.csv").write_text(text, encoding=encoding, newline="\r\n")
    assert read_positions(tmp_path / "x.csv") == (0, 1, 2.5, 7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "there are no positions"),
        ("0\n1\ntwo\n3\nnan\n", r"line 3: 'two' is not a number\n.*line 5: 'nan'"),
        ("0\n#N/A\n2\n", "line 2: '#N/A' is not a number"),
        ("element\n0\n1\n", "line 1: 'element' does not sound like positions"),
        ("Roof array (mm)\n0\n62\n", "line 1: .* does not sound like positions"),
        ("O\n1\n2\n", "line 1: 'O' is not a number"),
        ("0\n2\n2\n", "line 3: element 2 at 2 is not beyond element 1 at 2"),
        ("0\n1e999\n", "line 2: element 1 is not within a million"),
        ("0,0\n1,1\n2,4\n", "line 1: this can be read as more than one column"),
        ("0 0.0\n1 1.5\n", "line 1: this can be read as more than one column"),
        ("element,position\n1,0\n2,1\n", "line 3: element 0 has no row; .*not from 1"),
        ("element,position\n0,0\n0,1\n", "line 3: element 0 is also on line 2"),
        ("element,position\n0,0\n1,1,5\n", "line 3: more cells than the header"),
        ("element,position (mm)\n0,0\n1,62\n", "line 1: .* is in another unit"),
        ("position_wavelengths\n0\n0.5\n", "line 1: .* is in another unit"),
        pytest.param("\n".join(map(str, range(5000))), "at most 4096 elements", id="too many"),
    ],
)
def test_a_mistake_names_its_line_and_cause(tmp_path, text, message):
    (tmp_path / "x.csv").write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match=message):
        read_positions(tmp_path / "x.csv")
