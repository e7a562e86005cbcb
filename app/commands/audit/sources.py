"""The trends in the files and records that were named."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ....drivers.settings import did_you_mean
from ....tuning.audit.trend import Trend
from ....tuning.errors import InputError
from ....tuning.reading.loops import read_loops
from ....tuning.reading.options import ReadOptions
from ...report.stored.assessment import trend_of
from ...report.stored.record import StoredRecord
from ...report.stored.samples import read_samples


@dataclass(frozen=True)
class Selection:
    """The flags that `identify`'s reader does not have. Times are seconds from the first row."""

    mode: str | None
    start: float | None
    end: float | None
    limits: tuple[float, float] | None

    def __post_init__(self) -> None:
        if self.limits and not -math.inf < self.limits[0] < self.limits[1] < math.inf:
            raise InputError("--limits needs the low limit and then the high one, as in --limits 0 100.")

    def applied_to(self, trend: Trend) -> Trend:
        part = trend.between(self.start or 0.0, math.inf if self.end is None else self.end)
        if len(part.time) < 2:
            length = trend.span(float(trend.time.max(initial=0.0)))
            remedy = "Give a --from and a later --to within that" if len(trend.time) > 1 else "Record more"
            raise InputError(f"{trend.name}: there are too few samples. Its trend lasts {length}. {remedy}.")
        return replace(part, limits=self.limits or part.limits)


class Sources:
    """One file that cannot be read does not hold up the rest: `unread` gathers the reasons."""

    def __init__(self, paths: Sequence[Path], request: ReadOptions, selection: Selection) -> None:
        self._paths = list(dict.fromkeys(match for path in paths for match in _matches(path)))
        self._request, self._selection = request, selection
        self.unread: list[str] = []

    def trends(self) -> list[Trend]:
        """Each with a name of its own. Raises `InputError` if there is none."""
        found: list[tuple[Path, Trend]] = []
        for path in self._paths:
            try:
                read = self._of_record(path) if path.is_dir() else self._of_file(path)
                found += [(path, self._selection.applied_to(trend)) for trend in read]
            except (InputError, OSError) as error:
                self.unread.append(str(error))
        if not found:
            raise InputError("\n".join(self.unread))
        uses = Counter(trend.name for _, trend in found)
        return [
            replace(
                trend,
                name=trend.name if uses[trend.name] == 1 else f"{trend.name} ({path})",
                source=str(path),
            )
            for path, trend in found
        ]

    def _of_file(self, path: Path) -> Iterator[Trend]:
        for name, read, auto, is_timed in read_loops(
            path, replace(self._request, notes=[]), self._selection.mode
        ):
            signals = read.time, read.pv, read.output, read.setpoint
            yield Trend(
                name or path.stem,
                *signals,
                auto=auto,
                is_timed=is_timed,
                columns=read.columns,
                notes=read.notes,
            )

    def _of_record(self, directory: Path) -> Iterator[Trend]:
        if not (directory / "run.json").exists():
            raise InputError(
                f"{directory} is a folder, but not a run's record. "
                f"Name the files in it, as in {directory / '*.csv'}."
            )
        loops, wanted = StoredRecord(directory).loops, self._request.loop
        if wanted is not None and wanted not in loops:
            raise InputError(f"{directory} has no loop {wanted!r}. {did_you_mean(wanted, loops)}")
        if not loops:
            raise InputError(f"{directory} holds no loop's samples. Give a folder as it was recorded.")
        for name in [wanted] if wanted else loops:
            samples, damage = read_samples(loops[name])
            yield replace(trend_of(loops[name], samples), notes=tuple(damage))


def _matches(path: Path) -> list[Path]:
    """The shells of Windows leave a pattern to the program."""
    is_pattern = any(letter in path.name for letter in "*?")
    return (sorted(path.parent.glob(path.name.replace("**", "*"))) if is_pattern else []) or [path]
