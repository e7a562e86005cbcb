"""tests/windows/smoke.py has the same with files that are really held."""

import os

import pytest

from loopwright.drivers.host import replacing


@pytest.mark.parametrize("refusals", [1, 99])
def test_a_file_that_cannot_be_replaced_at_once_still_gets_the_whole_new_version(
    refusals, tmp_path, monkeypatch
):
    draft, path, replace, tries = tmp_path / "draft", tmp_path / "oven.toml", os.replace, []

    def refusing(*names):
        tries.append(names)
        if len(tries) <= refusals:
            raise PermissionError
        replace(*names)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(replacing, "_PAUSES", (0, 0))
    path.write_text("a longer, old version")
    draft.write_text("new")
    replacing.put_in_place(draft, path)
    assert (path.read_text(), draft.exists(), len(tries)) == ("new", False, min(refusals + 1, 3))
