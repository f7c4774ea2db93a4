"""report.html: one page about a run or a study, made from its stored files alone."""

from pathlib import Path

from pdaf_py.errors import InputError
from pdaf_py.output.folder import REPORT, is_report


def write_report(folder: Path) -> Path:
    """Make the report of the results in `folder`, and return its path."""
    marks = [path for name in ("summary.json", "study.json") if (path := folder / name).is_file()]
    if not marks:
        found = "holds no summary.json or study.json" if folder.is_dir() else "is not a folder"
        raise InputError(
            f"{folder} {found}. Name the --out folder of a finished run, analysis or study."
        )
    target = folder / REPORT
    if target.is_symlink() or (target.exists() and not is_report(target)):
        raise InputError(f"{target} was not made by pdaf-py, so it stays. Move it away.")

    # The pages import matplotlib, which takes longer than a small run does.
    if max(marks, key=lambda path: path.stat().st_mtime).name == "study.json":
        from pdaf_py.output.report.study_page import study_page

        page = study_page(folder)
    else:
        from pdaf_py.output.report.run_page import run_page

        page = run_page(folder)

    partial = folder / f".{REPORT}.partial"
    try:
        partial.write_text(page, encoding="utf-8", errors="replace")
        partial.replace(target)
    except OSError as error:
        if partial.is_file():
            partial.unlink()
        raise InputError(
            f"cannot write {target}: {error.strerror}. Check the permissions and the free space."
        ) from None
    return target
