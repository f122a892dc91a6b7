from hypothesis import given
from hypothesis import strategies as st

from kermack.data.cells.folding import fold


@given(st.text(st.characters(max_codepoint=127)))
def test_plain_letters_fold_as_they_do_beside_an_accent(text):
    assert fold(f"{text} a") == fold(f"{text} ã")
