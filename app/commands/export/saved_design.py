"""A design that was saved: `tune`'s or `autotune`'s JSON, or the latest autotune in a record."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ....drivers.settings import did_you_mean
from ....runtime.autotune.phases import WENT_WELL
from ....tuning.analysis.figures import UNCERTAINTY
from ....tuning.controllers import Controller
from ....tuning.errors import InputError
from ....tuning.models import Model
from ...documents import Document, built, number_in, read_document, table_at, texts_in
from ...report.stored.record import LoopRecord, StoredRecord

_REMEDY = "Give the file that `loopwright tune --json` or `autotune --json` writes, or an autotune's record."


class SavedDesign(NamedTuple):
    """`objection` is why the autotune itself did not keep it. `loop` is known if its record was found."""

    model: Model
    controller: Controller
    period: float
    uncertainty: float
    objection: str | None
    warnings: tuple[str, ...]
    loop: LoopRecord | None


def read_design(path: Path, loop: str | None = None) -> SavedDesign:
    with suppress(OSError):
        if path.is_dir():
            path = _latest_autotune(StoredRecord(path), loop)
    result = read_document(path, _REMEDY)
    if loop is not None and result.get("loop") != loop:
        raise InputError(f"{path} holds no design for a loop {loop!r}. Leave out --loop.")
    design = table_at(result, "design") or result
    if not (table_at(design, "controller") and table_at(design, "model")):
        cause = result.get("error") or ("outcome" in result and result.get("reason"))
        if not cause and table_at(design, "model"):
            cause = "it has only a model, so run `loopwright tune` on it first"
        raise InputError(f"{path} holds no design{f': {cause}'.rstrip('.') if cause else ''}. {_REMEDY}")
    if (period := number_in(design.get("period", 0.0))) is None or period < 0:
        raise InputError(f"{path}: period cannot be {design['period']!r}. Give seconds, or 0.")
    uncertainty = number_in(table_at(design, "analysis").get("uncertainty")) or 0.0
    is_kept = result.get("outcome") in (None, *WENT_WELL)
    record = _record_of(path, result)
    warnings = list(texts_in(design.get("warnings")))
    if record and record.run.get("kind") != "rig":
        warnings.append(
            "This design is from a rehearsal. It suits the simulated plant, which may not be yours."
        )
    return SavedDesign(
        built(Model.from_dict, design["model"], f"{path}: model"),
        built(Controller.from_dict, design["controller"], f"{path}: controller"),
        period,
        uncertainty if 0 < uncertainty < 1 else UNCERTAINTY,
        None if is_kept else f"The autotune ended as {result['outcome']}: {result.get('reason')}.",
        tuple(warnings),
        record.loops[result["loop"]] if record else None,
    )


def _latest_autotune(record: StoredRecord, name: str | None) -> Path:
    tuned = {name: loop.autotunes for name, loop in record.loops.items() if loop.autotunes}
    if not tuned:
        raise InputError(
            f"{record.directory} holds no autotune, so it has no model to verify with. {_REMEDY}"
        )
    if name is None and len(tuned) == 1:
        [name] = tuned
    if name is None or name not in tuned:
        problem = "--loop is needed" if name is None else f"no loop {name!r} was autotuned"
        raise InputError(f"{record.directory}: {problem}. {did_you_mean(name or '', tuned)}")
    return tuned[name][max(tuned[name])]


def _record_of(path: Path, result: Document) -> StoredRecord | None:
    """The one that the file is in or names, if it holds this design: another run may have the same name."""
    for directory in (
        (path.parent, Path(str(result.get("record", path.parent)))) if "design" in result else ()
    ):
        with suppress(ValueError, KeyError):
            record = StoredRecord(directory)
            files = record.loops[str(result.get("loop"))].autotunes.values()
            models = (table_at(read_document(file, ""), "design", "model") for file in files)
            if table_at(result, "design", "model") in models:
                return record
    return None
