"""A study's conditions beside the thesis's."""

from collections.abc import Mapping

from pdaf_drivers.studies.claims import Claim

SAME, SILENT = "the same", "not given"


def conditions(tables: str, why: str, rows: Mapping[str, tuple[str, str]]) -> Claim:
    """`rows` has the thesis's and ours, by item. It holds if ours only fill its gaps."""
    other = [item for item, (theirs, ours) in rows.items() if theirs != SILENT and ours != SAME]
    return Claim(
        f"{tables}: the conditions",
        "as in the table",
        f"{len(other)} of {len(rows)} differ",
        not other,
        diagnosis=f"The model is not the thesis's GITM. {why}" * bool(other),
        table=[["", "the thesis", "here"], *([item, *pair] for item, pair in rows.items())],
    )
