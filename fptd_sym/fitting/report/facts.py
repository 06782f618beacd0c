"""The lines above a result's table: the model, the names, and what became of the rows."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data.observations import Observations
from ..data.table import listed
from ..model.texts import VARIES


def model_facts(model: Mapping[str, Any], columns: Mapping[str, str]) -> dict[str, str]:
    texts, per = model["texts"], model["per"]
    written = {name: model["covariates"][name] for name in model["indicators"]}
    shown = {
        role: re.sub(r"\w+", lambda word: written.get(word[0], word[0]), x)
        if isinstance(x, str)
        else f"{x:.10g}"
        for role, x in texts.items()
    }

    def factor(role: str) -> str:
        text = shown.pop(role)
        return text if text.replace(".", "").isalnum() else f"({text})"

    drift = f"{factor('eps')}*{factor('drift')}" if "eps" in shown else factor("drift")
    noise = [f"{factor(role)} " for role in ("volatility", "sigma") if role in shown][:1]
    if "volatility" in texts and texts.get("sigma", "sigma") != "sigma":
        shown["sigma"] = str(texts["sigma"])
    if model["window"] < math.inf:
        shown["lapse"] += f" up to {model['window']:g}"
    used = [f"{header} ({role})" for role, header in columns.items()]
    headers = [header for name, header in model["covariates"].items() if name not in written]
    headers += [part[0] for parts in model["indicators"].values() for part in parts]
    used += [f"{header} (covariate)" for header in dict.fromkeys(headers)]
    names = [
        f"{name} per {listed(model['factors'][per[name]][0])}" if name in per else name
        for name in model["fitted"]
    ]
    return {
        "Model": f"dX = {drift} dt + {''.join(noise)}dW",
        "With": ", ".join(
            f"{role[1:]} ~ {text}" if role[0] == VARIES else f"{role} = {text}"
            for role, text in shown.items()
        ),
        "Columns": ", ".join(used),
        "Fitted": ", ".join(names),
    }


def row_facts(rows: Observations, dropped: Mapping[str, int]) -> dict[str, str]:
    sides = rows.side[rows.right < np.inf]
    counts = rows.counts() | {"at upper": np.sum(sides > 0), "at lower": np.sum(sides < 0)}
    used = f"{counts.pop('used'):,} used"
    if (rows.weights != 1).any():
        used += f", of total weight {rows.weights.sum():,.10g}"
    kinds = [f"{count:,} {kind}" for kind, count in counts.items() if count]
    is_censored = (rows.left < rows.right).any()
    facts = {"Rows": f"{used}: {', '.join(kinds + ['none censored'] * (not is_censored))}"}
    return facts | {"Dropped": listed([f"{count:,} {why}" for why, count in dropped.items()])}


def printable(line: str) -> str:
    """A label from a file must neither steer a terminal nor break a picture."""
    return "".join(c if c.isprintable() else " " for c in line)
