import pytest

from qiskit_cvdv_lchs.errors import InputError, InputTypeError
from qiskit_cvdv_lchs.support.documents import read_document, write_document


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_document_survives_another_encoding(encoding, tmp_path):
    path = tmp_path / "note.json"
    write_document(path, "note", 1, {"value": 0.1 + 0.2})
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert read_document(path, "note", 2) == {"format": "note", "version": 1, "value": 0.1 + 0.2}


@pytest.mark.parametrize(
    ("content", "text"),
    [
        (b"", "not valid JSON"),
        (b'{"format": "note", "vers', "not valid JSON"),
        (b"\x93NUMPY\xff", "not valid JSON"),
        (b'{"format": "note", "version": 1, "version": 1}', "appears twice"),
        (b"[1, 2]", "no note document"),
        (b'{"format": "other", "version": 1}', "'other', not 'note'"),
        (b'{"format": "note"}', "positive integer"),
        (b'{"format": "note", "version": NaN}', "positive integer"),
        (b'{"format": "note", "version": 2}', "upgrade"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(content, text, tmp_path):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(InputError, match=rf"bad\.json.*{text}"):
        read_document(tmp_path / "bad.json", "note", 1)


def test_a_bad_path_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        read_document(tmp_path / "absent.json", "note", 1)
    with pytest.raises(InputTypeError, match="path"):
        write_document(3, "note", 1, {})
