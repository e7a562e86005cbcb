"""A run's verdicts as JUnit XML, which CI servers read."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from ...runtime.records.ending import Ending
from ...runtime.records.expectations import Verdict
from ...tuning.errors import InputError
from ..terminal.streams import Exit, say
from .outcome import comparison, exit_code, title, troubles


class JunitFile:
    """The path is checked at once, so that a long test is not lost to a typing mistake."""

    def __init__(self, path: Path, suite: str) -> None:
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"--junit cannot write {path}. Give a file in a folder that exists.")
        if path.suffix.lower() == ".toml":
            raise InputError(f"--junit would write over {path}. Give a file such as result.xml.")
        self._path, self._suite = path, suite

    @contextmanager
    def reporting_errors(self) -> Iterator[None]:
        """Or the CI server would find no result, or an earlier run's."""
        try:
            yield
        except Exception as error:
            with suppress(OSError):
                self._write(0.0, (), str(error) or repr(error))
            raise

    def report(self, ending: Ending) -> Exit:
        ended_badly = exit_code(ending) > Exit.EXPECTATION_FAILED
        error = "; ".join(troubles(ending.to_dict()["ending"])) if ended_badly else None
        try:
            self._write(ending.duration, ending.verdicts, error)
        except OSError as failure:
            say(f"--junit could not write {self._path}: {failure.strerror}. The record has the run.", "red")
            return Exit.BAD_INPUT
        return Exit.DONE

    def _write(self, duration: float, verdicts: Sequence[Verdict], error: str | None) -> None:
        suites = Element("testsuites")
        suite = SubElement(suites, "testsuite", name=_text(self._suite), time=f"{duration:.3f}")
        for verdict in verdicts:
            case = SubElement(suite, "testcase", classname=verdict.loop, name=title(verdict))
            if not verdict.passed:
                SubElement(case, "failure", message=comparison(verdict))
            SubElement(case, "system-out").text = comparison(verdict)
        if error:
            case = SubElement(suite, "testcase", classname="run", name="ending")
            SubElement(case, "error", message=_text(error))
        failures = sum(not verdict.passed for verdict in verdicts)
        suite.attrib |= {"tests": str(len(suite)), "failures": str(failures), "errors": "1" if error else "0"}
        indent(suites)
        ElementTree(suites).write(self._path, encoding="utf-8", xml_declaration=True)


def _text(text: str) -> str:
    """XML cannot hold control characters, which a device's message might."""
    return re.sub(r"[\x00-\x1f]", " ", text)
