"""One step test, to be written in many ways."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from loopwright.tuning.errors import InputError
from loopwright.tuning.reading import read_recording

TIME = np.arange(40) * 2.0
OUTPUT = np.where(TIME < 20, 30.0, 42.5)
PV = np.round(61.25 + 18 * (1 - np.exp(-np.maximum(TIME - 24, 0) / 15)), 2)
# The test runs across midnight, from the 4th of March to the 5th.
START = datetime(2024, 3, 4, 23, 59, 20)


def lines(template, start=START, scale=1):
    """A line for each sample: its number `i`, seconds `t`, date `d`, output `u` and pv `y`."""
    fill = template if callable(template) else template.format
    return [
        fill(i=i, t=t * scale, ms=round(t * 1000), d=start + timedelta(seconds=t * scale), u=u, y=y)
        for i, (t, u, y) in enumerate(zip(TIME.tolist(), OUTPUT.tolist(), PV.tolist(), strict=True))
    ]


def text(head, template, **options):
    return "".join(f"{line}\n" for line in [*([head] if head else []), *lines(template, **options)])


def commas(content):
    return content.replace(".", ",")


def read(folder, content, **flags):
    path = folder / "trend.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_recording(path, **flags)


def refusal(folder, content, **flags):
    with pytest.raises(InputError) as caught:
        read(folder, content, **flags)
    return str(caught.value)


def assert_is_the_test(recording, rows=slice(None), scale=1):
    np.testing.assert_allclose(recording.time, (TIME[rows] - TIME[rows][0]) * scale, atol=2e-3)
    np.testing.assert_array_equal(recording.output, OUTPUT[rows])
    np.testing.assert_array_equal(recording.pv, PV[rows])


def noted(result, words):
    return any(words in note for note in result.notes)
