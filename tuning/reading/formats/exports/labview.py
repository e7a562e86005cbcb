"""LabVIEW's .lvm, which may head every segment with rows like "Samples 100 100" that pass for samples."""

from ..document import Document
from ..grid import Grid
from ..splitting import split


def read(document: Document) -> Grid | None:
    lines = document.lines
    if document.is_sheet or not lines[0].startswith("LabVIEW Measurement"):
        return None
    start = next((number for number, line in enumerate(lines, 1) if line.startswith("X_Value")), len(lines))
    samples = ["" if line[:1].isalpha() or line.startswith("*") else line for line in lines[start:]]
    return split(lines[:start] + samples, document.options)
