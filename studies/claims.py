"""Setting computed values beside printed ones."""

import tomllib
from collections.abc import Mapping
from decimal import Decimal
from importlib import resources
from typing import Any

PRINTED = resources.files("bifurcation_data") / "printed"


def paper(study: str) -> dict[str, Any]:
    """What a study's paper prints, with its source."""
    return tomllib.loads((PRINTED / f"{study}.toml").read_text("utf-8"))


def finding(holds: Any, evidence: float | str) -> dict[str, Any]:
    """The computed answer to a claim made in words."""
    return {"holds": bool(holds), "evidence": evidence}


def agrees(computed: float, printed: str, slack: int = 0) -> bool:
    """Whether `computed`, rounded or cut off, gives the printed digits, give or take `slack` in the last."""
    unit = 10.0 ** int(Decimal(printed).as_tuple().exponent)
    digits, value = round(float(printed) / unit), computed / unit
    return abs(round(value) - digits) <= slack or int(value) == digits


def judge(printed: Mapping[str, Any], computed: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A verdict for each claim, and a `remark` on what differs or is assumed."""
    verdicts = []
    for key, entry in printed["claims"].items():
        value, shown = computed[key], entry.get("printed", "stated")
        if isinstance(value, Mapping):
            holds, value = value["holds"], value["evidence"]
            remark = "The computation does not bear this out."
        else:
            holds = not isinstance(value, str) and agrees(value, shown, printed.get("slack", 0))
            remark = (
                f"The paper prints {shown}; the computation gives "
                f"{value if isinstance(value, str) else format(value, '.7g')}."
            )
            shown = float(shown)
        assumes = entry.get("assumes", printed.get("assumes"))
        verdict = "differs" if not holds else "reproduced with stated assumptions" if assumes else "reproduced"
        remark = f"{remark} {entry.get('why', '')}".strip() if not holds else ""
        remark += f" Assumed: {assumes}." if "assumes" in entry else ""
        verdicts.append(
            {"claim": entry["claim"], "printed": shown, "computed": value, "verdict": verdict, "remark": remark.strip()}
        )
    return verdicts
