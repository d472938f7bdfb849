import os

import pytest

from olefin import InputError
from olefin.online.storage.database import url_of
from olefin.online.storage.locks import FileLocks


@pytest.mark.skipif(os.name != "posix", reason="an open file cannot be removed")
def test_a_lock_whose_file_was_cleaned_away_has_still_one_holder(tmp_path):
    first, second = (FileLocks([tmp_path / "a.lock"]) for _ in range(2))
    assert first.take() and not second.take()
    (tmp_path / "a.lock").unlink()
    assert second.take() and not first.take()
    second.release()


@pytest.mark.parametrize(
    "location", ["host=127.0.0.1 user=me password=hidden", "jdbc:postgresql://127.0.0.1/db?password=hidden"]
)
def test_another_form_of_address_is_not_taken_for_a_file_name(location):
    with pytest.raises(InputError, match="a URL like") as refusal:
        url_of(location)
    assert "hidden" not in str(refusal.value)
